import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import Database from 'libsql';
import { expect, onTestFinished, test } from 'vitest';
import { parseEnvFile } from '../../common/settings/env-file.ts';
import { rest } from '../support/connectors.ts';
import { endpointSettings } from '../support/parts.ts';
import { root } from '../support/programs.ts';
import { httpServer } from '../support/services.ts';

function blocks(page, language) {
  const text = readFileSync(join(root, 'docs', page), 'utf8');
  return [...text.matchAll(new RegExp(`\`\`\`${language}\\n(.*?)\`\`\``, 'gs'))].map(([, block]) => block);
}

test.each([...blocks('services.md', 'ini'), ...blocks('mapping.md', 'ini')])('the settings %j are valid', (block) => {
  const written = block
    .trim()
    .split('\n')
    .filter((line) => !line.startsWith('#'))
    .map((line) => line.split(/=(.*)/, 2));
  const read = [...parseEnvFile(block, 'endpoint.env')].map(([name, { value }]) => [name, value]);
  expect(read).toEqual(written);
  const others = { AES_DIRECTION: 'inbound', AES_SERVICE_URL: 'http://127.0.0.1:1', AES_INTERFACE: 'Orders' };
  expect(() => endpointSettings({ ...others, ...Object.fromEntries(read) })).not.toThrow();
});

test.each([0, 1, 2])('the first mapping of the manual gives a list for %i items', async (count) => {
  const [, request] = /AES_PUT_REQUEST=(.*)/.exec(blocks('mapping.md', 'ini')[0]);
  const server = await httpServer(() => '');
  const target = await rest(server.url, { AES_PUT_REQUEST: request });
  await target.put({ number: 7, items: Array(count).fill({ code: 'a', amount: 2 }) });
  expect(JSON.parse(server.requests[0].text).line).toEqual(Array(count).fill({ sku: 'a', price: 2 }));
});

test('the outbox recipe hands out each record until it is marked, and reuses no id', async () => {
  const [create, insert, pop, mark] = readFileSync(join(root, 'docs/examples/outbox/outbox.sql'), 'utf8').split('\n\n');
  const database = new Database(':memory:');
  onTestFinished(() => void database.close());
  database.exec(create);
  const server = await httpServer(({ method, url }) => {
    if (method === 'GET') return JSON.stringify(database.prepare(pop).all());
    database.prepare(mark).run({ fifo_id: url.slice(1) });
    return 'OK';
  });
  const link = await rest(server.url, { AES_DIRECTION: 'outbound', AES_MARK_OPERATION: 'POST /{fifo_id}' });
  database.prepare(insert).run({ params: '{"total":1.10}' });
  expect(await link.collect()).toEqual([['1', '{"total":1.10}']]);
  expect(await link.collect(true)).toHaveLength(1);
  expect(await link.collect()).toEqual([]);
  database.exec('DELETE FROM outbox');
  database.prepare(insert).run({ params: '{}' });
  expect(await link.collect()).toEqual([['2', '{}']]);
});
