// The recipes whose other side is the reader's own, for which a stand-in serves.
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import Database from 'libsql';
import { expect, onTestFinished, test } from 'vitest';
import { pathWithAes, scriptsOf } from '../support/manual.ts';
import { aes, output, root, tempFolder, writeFiles } from '../support/programs.ts';
import { httpServer } from '../support/services.ts';
import { PASSWORD } from '../support/systems.ts';
import { exampleUp, PATIENTLY } from './examples.ts';

const json = (value, status = 200) => ({
  status,
  headers: { 'content-type': 'application/json' },
  body: JSON.stringify(value),
});

test("an outbox made of the recipe's SQL is delivered once, in order and unchanged, though a mark is lost", async () => {
  const script = readFileSync(join(root, 'docs/examples/outbox/outbox.sql'), 'utf8');
  const sql = Object.fromEntries(script.split('\n\n').map((part) => [/^-- (\w+)/.exec(part)[1], part]));
  const database = new Database(':memory:');
  onTestFinished(() => void database.close());
  database.exec(sql.once);
  const orders = [4701, 4702, 4703].map((order) => `{"order":${order},"price":1.10}`);
  for (const params of orders) database.prepare(sql.change).run({ params });
  const pending = () => database.prepare(sql.pop).all();

  let marks = 0;
  const shop = await httpServer(({ method, url, headers }, response) => {
    if (headers.authorization !== `Bearer ${PASSWORD}`) return { status: 401 };
    if (method === 'GET' && url === '/api/outbox') return json(pending());
    if (++marks === 2) return void response.destroy();
    database.prepare(sql.mark).run({ fifo_id: /^\/api\/outbox\/(\d+)$/.exec(url)[1] });
    return { status: 204 };
  });
  const warehouse = await httpServer(() => ({ status: 204 }));
  const site = await exampleUp('outbox', { shop, warehouse });

  await expect.poll(pending, PATIENTLY).toEqual([]);
  await expect.poll(site.backlog, PATIENTLY).toEqual({});
  expect(warehouse.requests.map(({ url, text }) => [url, text])).toEqual(orders.map((text) => ['/api/orders', text]));
});

test('on the way from test to production only the test system is written to, and aes test notices a slip', async () => {
  const erp = (password) =>
    httpServer(({ method, headers }) => {
      if (headers.authorization !== `Basic ${btoa(`link:${password}`)}`) return { status: 401 };
      return method === 'GET' ? json({ value: [] }) : json({ ID: 1 }, 201);
    });
  const [testing, production] = [await erp('the test password'), await erp('the production password')];
  const cwd = tempFolder();
  cpSync(join(root, 'docs/examples/test-to-production'), cwd, { recursive: true });
  const routes = `erp-test.example:80=127.0.0.1:${testing.port},erp.example:80=127.0.0.1:${production.port}`;
  const env = { PATH: pathWithAes(), AES_CONNECT_TO: routes };

  const printed = [];
  for (const script of scriptsOf('docs/examples/test-to-production/README.md')) {
    printed.push(await output('sh', ['-ec', script], { cwd, env }));
  }
  expect(printed[1]).toContain('2 passed');
  expect(printed[2]).toContain('the Basic login of link is accepted');
  const writes = ({ requests }) => requests.filter(({ method }) => method !== 'GET').map(({ text }) => text);
  expect(writes(testing)).toEqual(['{"number":"C1","name":"Nordlys Bakeri","credit":12.5}']);
  expect(writes(production)).toEqual([]);

  const file = 'endpoints/customers-in/endpoint.env';
  writeFiles(cwd, { [file]: readFileSync(join(cwd, file), 'utf8').replace(', "credit": credit', '') });
  expect(await aes(['test'], { cwd })).toMatchObject({ code: 1, stdout: expect.stringContaining('2 failed') });
});
