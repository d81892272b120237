import { join } from 'node:path';
import { expect, test } from 'vitest';
import { variablesOf } from '../../common/settings/variables.ts';
import { readConfig } from '../../supervisor/discovery/endpoint-config.ts';
import { aes, until, writeFiles } from '../support/programs.ts';
import { httpServer } from '../support/services.ts';
import { siteOf, siteUp } from '../support/site.ts';

const SOURCE = { AES_DIRECTION: 'outbound', AES_QUEUE: 'q', AES_PROTOCOL: 'http', AES_MARK_OPERATION: 'POST /m' };

test('an edited table is noticed, and a broken edit leaves the endpoint as it is', async () => {
  const service = await httpServer(() => ({ status: 204 }));
  const files = { 'pop.jsonata': '{"shop": $table("shops", "main")}', 'shops.csv': 'name,id\nmain,first' };
  const site = siteOf({ out: { ...SOURCE, AES_SERVICE_URL: service.url, AES_POP_REQUEST: '@pop.jsonata', files } });
  const edit = (rows) => writeFiles(site, { 'endpoints/out/shops.csv': `name,id\n${rows}` });
  const isAskedFor = (shop) => () => service.requests.splice(0).some(({ url }) => url.endsWith(shop));
  const { program } = await siteUp(site);
  await until(isAskedFor('first'));

  edit('main,second\nmain,third');
  const problem = 'shops.csv:3: the key "main" has another value on line 2';
  await program.entry((entry) => entry.msg?.includes(problem));
  service.requests.length = 0;
  await until(isAskedFor('first'));
  expect(await aes(['check', site])).toMatchObject({ code: 2, stderr: expect.stringContaining(problem) });

  edit('main,second');
  await until(isAskedFor('second'));
});

test('a table of the hooks restarts the endpoint, and a CSV file that they write does not', () => {
  const files = { 'hooks.mjs': 'export const start = (c) => c.table("shops", 1);', 'shops.csv': 'a,b' };
  const folder = join(siteOf({ out: { ...SOURCE, AES_SERVICE_URL: 'http://127.0.0.1:1', files } }), 'endpoints/out');
  const after = (edits) => readConfig(writeFiles(folder, edits), variablesOf({}), 'token', undefined).fingerprint;
  const first = after({});
  expect(after({ 'export.csv': 'x' })).toBe(first);
  expect(after({ 'shops.csv': 'a,b\n1,2' })).not.toBe(first);
});
