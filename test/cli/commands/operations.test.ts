import { expect, test } from 'vitest';
import { aes, tempFolder } from '../../support/programs.ts';
import { httpServer } from '../../support/services.ts';
import { erpWsdl } from '../fixtures.ts';

const WSDL = erpWsdl('http://erp.example/');

test('a file is listed with samples, however it was saved', async () => {
  const cwd = tempFolder({ 'my erp.wsdl': Buffer.from(`\ufeff${WSDL}`, 'utf16le') });
  const { stdout } = await aes(['operations', 'my erp.wsdl'], { cwd });
  expect(stdout).toContain('Port Main of Erp (SOAP 1.1) at http://erp.example/');
  expect(stdout).toContain('  acknowledge\n    arguments: {"eventId":0}\n    answer:    {"success":false}');
});

test('one operation of a download is given as JSON', async () => {
  const { url } = await httpServer(({ headers }) =>
    headers.authorization === 'Bearer t0ken' ? WSDL : { status: 401 },
  );
  const { stdout } = await aes(['operations', url, 'listPending', '--json', '--set', 'AES_BEARER_TOKEN=t0ken']);
  expect(JSON.parse(stdout)).toMatchObject([{ name: 'listPending', answer: { event: { eventId: 0, text: '' } } }]);
  expect(await aes(['operations', url])).toMatchObject({ code: 1, stderr: expect.stringContaining('401') });
});

test('a broken operation does not hide the others', async () => {
  const cwd = tempFolder({ 'a.wsdl': WSDL.replace('<message name="acknowledge">', '<message name="other">') });
  const { stdout } = await aes(['operations', 'a.wsdl'], { cwd });
  expect(stdout).toMatch(/putInvoice\n +arguments.*acknowledge\n +cannot be called: the WSDL lacks a message/s);
});

test.each([
  [['none.wsdl'], /none\.wsdl, which is not a file/],
  [['page.html'], /is not a WSDL/],
  [['a.wsdl', 'nope'], /no operation nope\. It has these: putInvoice/],
  [['a.wsdl', '--set', 'AES_BASIC_USR=a'], /Did you mean AES_BASIC_USER/],
])('aes operations %j is bad usage', async (args, expected) => {
  const cwd = tempFolder({ 'a.wsdl': WSDL, 'page.html': '<html/>' });
  expect(await aes(['operations', ...args], { cwd })).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(expected),
  });
});
