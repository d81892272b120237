import { copyFileSync, cpSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { backUp } from '../../broker/storage/backup.ts';
import { broker } from '../support/parts.ts';
import { root, tempFolder, until } from '../support/programs.ts';
import { numbered } from '../support/services.ts';
import { texts } from '../support/stomp-client.ts';

async function withBacklog(count = 5) {
  const running = await broker();
  await (await running.connect()).sendAll('q', numbered(count));
  return { ...running, file: join(running.data, 'queues.db') };
}

/** The backlog that a broker finds in a folder. */
async function backlogIn(data) {
  const running = await broker({ AES_DATA_DIR: data });
  const depth = await running.depth('q');
  await running.stop();
  return depth;
}

/** Copies of a running broker's files are what a crash leaves. */
function copyOf({ data }, names) {
  const copy = tempFolder();
  for (const name of names) cpSync(join(data, name), join(copy, name));
  return copy;
}

describe('a store without its log', () => {
  test('is refused at every start and by a backup, and is whole once the log is back', async () => {
    const running = await withBacklog();
    const data = copyOf(running, ['queues.db']);
    for (let start = 0; start < 2; start++) await expect(backlogIn(data)).rejects.toThrow(/queues\.db-wal is missing/);
    expect(() => backUp(data, join(data, 'backup'))).toThrow(/queues\.db-wal is missing/);
    expect(await backlogIn(copyOf(running, ['queues.db', 'queues.db-wal']))).toBe(5);
  });

  test('opens with a warning once an operator accepts the loss, which holds for that one time', async () => {
    const data = copyOf(await withBacklog(), ['queues.db']);
    writeFileSync(join(data, 'accept-lost-log'), '');
    const running = await broker({ AES_DATA_DIR: data });
    expect(running.text()).toMatch(/going on without .*queues\.db-wal/);
    await expect(backlogIn(copyOf(running, ['queues.db']))).rejects.toThrow(/is missing/);
    expect(readdirSync(data)).not.toContain('accept-lost-log');
  });

  test('is whole after a clean stop, and as a backup', async () => {
    const running = await withBacklog();
    const restored = tempFolder();
    backUp(running.data, join(restored, 'queues.db'));
    await running.stop();
    for (const data of [restored, copyOf(running, ['queues.db'])]) {
      const next = await broker({ AES_DATA_DIR: data });
      expect([await next.depth('q'), next.entries.filter(({ level }) => level === 'warn')]).toEqual([5, []]);
    }
  });

  test('gets a warning in format 1, unless the empty log of a clean stop is there', async () => {
    const store = gunzipSync(readFileSync(join(root, 'test/broker/format-1.db.gz')));
    const logOf = async (files) => (await broker({ AES_DATA_DIR: tempFolder(files) })).text();
    expect(await logOf({ 'queues.db': store })).toMatch(/queues\.db-wal is missing/);
    expect(await logOf({ 'queues.db': store, 'queues.db-wal': '' })).not.toMatch(/missing/);
  });
});

test("a backup that is restored beside a crashed store's log is refused", async () => {
  const data = copyOf(await withBacklog(), ['queues.db-wal']);
  backUp((await withBacklog(2)).data, join(data, 'queues.db'));
  await expect(backlogIn(data)).rejects.toThrow(/belongs to an earlier store/);
  rmSync(join(data, 'queues.db-wal'));
  expect(await backlogIn(data)).toBe(2);
});

describe('under a running broker', () => {
  const outcomeOf = async (running) => {
    await until(() => running.entries.some(({ level }) => level === 'error'));
    expect(running.text()).not.toMatch(/disk/);
    const { message } = await running.failed;
    await running.stop();
    return message;
  };

  test.for(['queues.db', 'queues.db-wal', '.'])('deleting %s stops it, with the backlog saved', async (name) => {
    const running = await withBacklog();
    rmSync(join(running.data, name), { recursive: true });
    expect(await outcomeOf(running)).toMatch(/was deleted.* 5 messages are saved/);
    expect(await backlogIn(running.data)).toBe(5);
  });

  test('a stop right after a deletion saves the backlog too', async () => {
    const running = await withBacklog();
    rmSync(running.file);
    await running.stop();
    expect(await backlogIn(running.data)).toBe(5);
  });

  test('replacing the store keeps both, and each start names the saved one', async () => {
    const running = await withBacklog();
    backUp((await withBacklog(2)).data, `${running.file}.other`);
    renameSync(`${running.file}.other`, running.file);
    const [rescued] = /rescued-\w+\.db/.exec(await outcomeOf(running));
    const next = await broker({ AES_DATA_DIR: running.data });
    expect([await next.depth('q'), next.text()]).toEqual([2, expect.stringContaining(rescued)]);
    expect(await backlogIn(tempFolder({ 'queues.db': readFileSync(join(running.data, rescued)) }))).toBe(5);
  });

  test('overwriting the store stops it', async () => {
    const [running, other] = [await withBacklog(), await withBacklog(2)];
    await other.stop();
    copyFileSync(other.file, running.file);
    expect(await outcomeOf(running)).toMatch(/overwritten while the broker ran/);
  });

  test('a store that cannot be saved takes no more, drains, and is saved when that is possible', async () => {
    const running = await withBacklog();
    rmSync(running.data, { recursive: true });
    writeFileSync(running.data, 'not a folder');
    await until(() => /no copy can be saved.*Let the queues drain/.test(running.text()));
    await expect((await running.connect()).send('q', 'more')).rejects.toThrow(/store was deleted or replaced/);
    const consumer = await running.connect();
    await consumer.subscribe('q');
    const messages = await consumer.take(5);
    expect(texts(messages)).toEqual(numbered(5));
    await consumer.ack(messages[0]);
    rmSync(running.data);
    await running.stop();
    expect([await backlogIn(running.data), running.text()]).toEqual([4, expect.not.stringMatching(/disk/)]);
  });
});
