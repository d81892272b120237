import { createHmac } from 'node:crypto';
import { expect, test } from 'vitest';
import { aes, freePort, tempFolder } from '../../../support/programs.ts';
import { envelope, httpServer, leaves } from '../../../support/services.ts';
import { siteUp } from '../../../support/site.ts';
import { field, snapshot, wsdlOf } from '../../fixtures.ts';

const emptySite = (files = {}) => tempFolder({ 'aes.env': 'AES_POLL_INTERVAL=50ms\n', ...files });
const make = (cwd, flags, input = undefined) => aes(['new', ...flags.split(' ')], { cwd, input });
const json = (value, headers = {}) => ({
  headers: { 'content-type': 'application/json', ...headers },
  body: JSON.stringify(value),
});
const ORDERS = [1, 2, 3, 4, 5].map((id) => ({ id, changed_at: `2024-05-0${id}T00:00:00Z` }));

/** Lists two orders a page, to the bearer of the token `sesame`. */
const shop = () =>
  httpServer(({ url, headers }) => {
    if (headers.authorization !== 'Bearer sesame') return { status: 401, headers: { 'www-authenticate': 'Bearer' } };
    const query = new URL(url, 'http://shop').searchParams;
    const page = Number(query.get('page') ?? 1);
    const all = ORDERS.filter(({ changed_at }) => changed_at >= (query.get('from') ?? ''));
    return json({ orders: all.slice(page * 2 - 2, page * 2), page, total: all.length });
  });
const changesOf = ({ url }) => `orders-out --direction OB --source changes --protocol http --url ${url} --pop GET`;

test('one answer and a sender give endpoints that carry every record', async () => {
  const [source, target, port] = [await shop(), await httpServer(() => 'OK'), await freePort()];
  const cwd = emptySite();
  const [listing, pushing] = await Promise.all([
    make(cwd, `${changesOf(source)} --read --since from={since} --login bearer --password-stdin`, 'sesame\n'),
    make(cwd, `hook --direction OB --sender github --port ${port} --queue orders`),
    make(cwd, `orders-in --direction IB --protocol http --url ${target.url}`),
  ]);
  expect(source.requests).toHaveLength(1);
  expect(listing.stderr).toMatch(/--key id\n.*--cursor changed_at\n.*--paging 'page=\{page\}'.*warning: .*sorted/s);
  const files = snapshot(cwd);
  const secret = files['endpoints/hook/push-secret.secret'].trim();
  const settings = files['endpoints/orders-out/endpoint.env'];
  expect(settings).toMatch(/# To check: .*sorted/);
  const shown = JSON.stringify([listing, pushing, settings, files['endpoints/hook/endpoint.env']]);
  expect(shown).not.toMatch(new RegExp(`sesame|${secret}`));

  await siteUp(cwd);
  const body = '{"id":6}';
  const headers = { 'x-hub-signature-256': `sha256=${createHmac('sha256', secret).update(body).digest('hex')}` };
  const push = () => fetch(`http://127.0.0.1:${port}`, { method: 'POST', headers, body }).catch(() => undefined);
  await expect.poll(async () => (await push())?.status).toBe(200);
  await expect.poll(() => target.requests.map(({ text }) => JSON.parse(text).id).sort()).toEqual([1, 2, 3, 4, 5, 6]);
});

test.each([
  ['', 0, /--list is missing.*--read/],
  ['--read', 1, /Add --login bearer/],
  ['--read --login bearer --password wrong', 1, /refused the login/],
  ['--read --login bearer --password sesame', 1, /--since is missing/],
])('with %j the source gets %i calls, and nothing is guessed or written', async (flags, calls, expected) => {
  const [source, cwd] = [await shop(), emptySite()];
  const { code, stderr } = await make(cwd, `${changesOf(source)} ${flags}`.trim());
  expect({ failed: code > 0, stderr }).toEqual({ failed: true, stderr: expect.stringMatching(expected) });
  expect(source.requests).toHaveLength(calls);
  expect(Object.keys(snapshot(cwd))).toEqual(['aes.env']);
});

test("a SOAP list is read with the WSDL's arguments, and one record is still a list", async () => {
  const record = field('orderId', 'int') + field('modified', 'dateTime');
  const list = `<x:element name="order" maxOccurs="unbounded"><x:complexType><x:sequence>${record}</x:sequence></x:complexType></x:element>`;
  const erp = await httpServer(() =>
    envelope(
      '<listResponse xmlns="urn:erp"><order><orderId>7</orderId><modified>2024-05-01T10:00:00</modified></order></listResponse>',
    ),
  );
  const operations = { list: [field('changedSince', 'dateTime') + field('offset', 'int'), list] };
  const cwd = emptySite({ 'erp.wsdl': wsdlOf(erp.url, operations) });
  expect(await make(cwd, 'a --direction OB --source changes --wsdl erp.wsdl --pop list --read')).toMatchObject({
    code: 0,
  });
  expect((await aes(['try', 'a'], { cwd })).stderr).toContain('key 7, cursor 2024-05-01T10:00:00');
  expect(Object.fromEntries(leaves(erp.requests[1].text))).toEqual({
    changedSince: '1970-01-01T00:00:00',
    offset: '0',
  });
});

test('an OData cursor that some records lack is not used', async () => {
  const metadata = `<Edmx Version="4.0"><DataServices><Schema Namespace="n"><EntityType Name="T"><Key><PropertyRef Name="id"/></Key>
<Property Name="id" Type="Edm.Int32"/><Property Name="changedAt" Type="Edm.DateTimeOffset"/></EntityType>
<EntityContainer Name="C"><EntitySet Name="Things" EntityType="n.T"/></EntityContainer></Schema></DataServices></Edmx>`;
  const erp = await httpServer(({ url }) =>
    url.endsWith('$metadata') ? metadata : json({ value: [{ id: 1, changedAt: null }] }),
  );
  const cwd = emptySite();
  const { stderr } = await make(cwd, `a --direction OB --odata ${erp.url} --entity Things --read`);
  expect(stderr).toContain('Some records have no changedAt');
  expect(snapshot(cwd)['endpoints/a/endpoint.env']).not.toContain('AES_CURSOR');
});

test.each([
  ['a --direction OB --sender stripe', /--password is missing.*signing secret/],
  ['a --direction OB --protocol http --url http://erp.example --cursor changed', /not --source changes.*--cursor/],
])('aes new %s is refused', async (flags, expected) => {
  expect(await make(emptySite(), flags)).toMatchObject({ code: 2, stderr: expect.stringMatching(expected) });
});
