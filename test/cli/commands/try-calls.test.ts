import { expect, test } from 'vitest';
import { CSRF, erpServer, json, UPSERT } from '../../adapter/calls/erp.ts';
import { aes } from '../../support/programs.ts';
import { siteOf } from '../../support/site.ts';

function trial(erp, env, ...flags) {
  const service = { AES_DIRECTION: 'inbound', AES_QUEUE: 'customers', AES_PROTOCOL: 'http', AES_SERVICE_URL: erp.url };
  const site = siteOf({ a: { ...service, ...CSRF, ...UPSERT, ...env } });
  return aes(['try', 'a', '--site', site, ...flags], { input: '{"number": "C1", "name": "Ada"}' });
}

test('without --send, the login, the find and a GET lookup are made, and the write is only shown', async () => {
  const erp = await erpServer();
  erp.rows.push({ ID: 7, number: 'C1', '@odata.etag': 'v' });
  const { code, stdout, stderr } = await trial(erp, { AES_PUT_REQUEST: '{"of": $call("GET /Customers").value.ID}' });
  expect([code, ...erp.methods()]).toEqual([0, 'login', 'GET', 'GET']);
  expect(stderr).toMatch(/Ran the login.*Ran the find.*Ran a lookup.*Nothing else was sent/s);
  expect(stdout).toMatch(/^PATCH \S+Customers\(7\).*x-csrf-token: \*\*\*\nif-match: v.*{"of":7}/s);
});

test('a lookup that is no GET needs --lookups', async () => {
  const erp = await erpServer(({ url }) => (url === '/Search' ? json({ id: 7 }) : undefined));
  const env = { AES_PUT_REQUEST: '{"of": $call("POST /Search", {"name": name}).id}' };
  expect(await trial(erp, env)).toMatchObject({ code: 1, stderr: expect.stringContaining('add --lookups') });
  expect(erp.methods()).not.toContain('POST');
  expect(await trial(erp, env, '--lookups')).toMatchObject({ code: 0, stdout: expect.stringContaining('{"of":7}') });
  expect(erp.rows).toEqual([]);
});
