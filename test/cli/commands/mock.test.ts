import { join } from 'node:path';
import { expect, test } from 'vitest';
import { aes, root, startAes, tempFolder, until, writeFiles } from '../../support/programs.ts';
import { siteOf } from '../../support/site.ts';

const SHOP = join(root, 'test/adapter/protocols/wsdl/files/shop.wsdl');

async function mock(...args) {
  const program = startAes(['mock', ...args, '--port', '0']);
  const url = await until(() => /http:\S+\?wsdl/.exec(program.lines.join('\n'))?.[0]);
  const received = (count) => {
    const entries = () => program.lines.filter((line) => line.startsWith('{')).map((line) => JSON.parse(line));
    return until(() => entries()[count - 1]);
  };
  return { ...program, url, received };
}

function sender(url, settings = {}) {
  const put = { AES_PUT_OPERATION: 'submit', AES_PUT_REQUEST: '$', AES_PUT_RESULT: 'accepted' };
  const site = siteOf({ a: { AES_DIRECTION: 'inbound', AES_QUEUE: 'q', AES_SERVICE_WSDL: url, ...put, ...settings } });
  return (input) => aes(['try', 'a', '--send', '--site', site], { input });
}

test('the soap package reads from our request what the mapping built, in both versions of SOAP', async () => {
  const { url, received, kill } = await mock(SHOP);
  expect(url).toMatch(/^http:\/\/127\.0\.0\.1:/);
  const message = `{"urgent": true, "id": 9007199254740993, "buyer": {"code": "a\\"b", "name": "<Tee> & Tassé"},
    "line": [{"sku": "007", "number": 1}, {"sku": "B", "price": {"#text": 12.50, "currency": "EUR"}}]}`;
  const login = { AES_WSS_USER: 'ada', AES_WSS_PASSWORD: 'open-sesame' };
  for (const [place, port] of ['Plain', 'Modern'].entries()) {
    expect(await sender(url, { AES_WSDL_PORT: port, ...login })(message)).toMatchObject({ code: 0 });
    const call = await received(place + 1);
    expect(call).toMatchObject({ operation: 'submit', status: 200 });
    expect(call.soapHeaders.Security.UsernameToken).toEqual({ Username: 'ada', Password: '***' });
    expect(call.arguments).toEqual({
      id: '9007199254740993',
      buyer: { attributes: { code: 'a"b' }, name: '<Tee> & Tassé' },
      line: [
        { attributes: { number: '1' }, sku: '007' },
        { sku: 'B', price: { attributes: { currency: 'EUR' }, $value: '12.50' } },
      ],
      urgent: true,
    });
  }
  expect(await kill('SIGTERM')).toBe(0);
});

test('a file takes the place of the sample while the mock runs, and nonsense gets a fault', async () => {
  const answers = tempFolder({ 'submit.json': '{"accepted": false}' });
  const { url, received } = await mock(SHOP, '--answers', answers);
  const send = sender(url);
  expect(await send('{"id": 1}')).toMatchObject({ code: 1, stderr: expect.stringMatching(/refusal.*false/) });
  const fault = '<soap:Fault><faultcode>soap:Client</faultcode><faultstring>no stock</faultstring></soap:Fault>';
  writeFiles(answers, { 'done.xml': fault });
  const done = await sender(url, { AES_PUT_OPERATION: 'done', AES_PUT_RESULT: 'true' })('{"id": 1}');
  expect(done.stderr).toMatch(/refusal.*no stock/);
  const reply = await fetch(url, { method: 'POST', body: '<nonsense/>' });
  expect([reply.status, await reply.text()]).toEqual([500, expect.stringContaining('soap:Client')]);
  expect((await received(3)).problem).toContain('finds no call');
});

test('an answer that is misnamed or does not fit keeps the mock from starting', async () => {
  const answers = tempFolder({ 'sumbit.json': '{}', 'submit.json': '{"acepted": true}', 'done.xml': '<a>' });
  const { code, stderr } = await aes(['mock', SHOP, '--port', '0', '--answers', answers]);
  expect(code).toBe(2);
  expect(stderr).toMatch(/done.xml: .*well-formed.*submit.json: .*acepted.*sumbit.json: .*one of submit/s);
});
