import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { backUp } from '../../../broker/storage/backup.ts';
import { BrokerLink } from '../../../common/stomp/broker-link.ts';
import { Obstacle } from '../../../services/adapter/failures.ts';
import { broker as startBroker } from '../../support/parts.ts';
import { cleanups, tempFolder } from '../../support/programs.ts';
import { memorySuite } from './memory-suite.ts';
import { memoryOf, never, newName, numberedEntries, settingsOf, stored } from './support.ts';

const cleanup = cleanups();
let broker;
beforeAll(async () => {
  broker = await startBroker({}, cleanup);
});
afterAll(cleanup.run);

describe('memory', () => memorySuite(() => broker));

test('a backup has the memory', async () => {
  const AES_NAME = newName();
  await (await memoryOf({ ...broker.env, AES_NAME }).open()).write([['token', 'secret']], never);
  const folder = tempFolder();
  backUp(broker.data, join(folder, 'queues.db'));
  const restored = await startBroker({ AES_DATA_DIR: folder });
  expect(await stored({ ...restored.env, AES_NAME })).toEqual({ token: 'secret' });
});

test('a write past a limit stores nothing, and keeps the hold', async () => {
  const section = await memoryOf({ ...broker.env, AES_NAME: newName() }).open();
  const large = 'x'.repeat(250_000);
  for (const changes of [[['k'.repeat(2000), '']], [['key', large + large]], numberedEntries(20, large)])
    await expect(section.write(changes, never)).rejects.toBeInstanceOf(Obstacle);
  await section.write([['small', 'yes']], never);
  expect([...section.entries.keys()]).toEqual(['small']);
});

test('only the holder may write', async () => {
  const env = { ...broker.env, AES_NAME: newName() };
  const options = { timeout: 10_000, connectTimeout: 10_000 };
  const stranger = await new BrokerLink(settingsOf(env), options).connection(never);
  const write = stranger.send(`/memory/${env.AES_NAME}`, {}, Buffer.from('[["test","a","b"]]'), never);
  await expect(write).rejects.toThrow(/does not hold the memory/);
  expect(await stored(env)).toEqual({});
});
