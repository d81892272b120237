import { cpSync, readdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { backUp } from '../../broker/storage/backup.ts';
import { restore, STAGED_FILE, stageRestore } from '../../broker/storage/restore.ts';
import { HISTORY_QUEUE } from '../../common/contracts/history.ts';
import { Database } from '../../common/sqlite.ts';
import { broker } from '../support/parts.ts';
import { aes, root, run, tempFolder } from '../support/programs.ts';
import { texts } from '../support/stomp-client.ts';

/** A running broker that has had "saved" at the backup, and "later" since. */
async function backedUp() {
  const running = await broker();
  const client = await running.connect();
  const file = join(tempFolder(), 'backup.db');
  await client.send('q', 'saved');
  backUp(running.data, file);
  await client.send('q', 'later');
  return { ...running, file };
}

async function waitingIn(running) {
  const client = await running.connect();
  await client.subscribe('q');
  return client.rest();
}

async function foundIn(data) {
  const running = await broker({ AES_DATA_DIR: data });
  const found = texts(await waitingIn(running));
  await running.stop();
  return found;
}

const asideIn = (data) => readdirSync(data).filter((name) => name.startsWith('replaced-'));

test('aes restore refuses beside a broker, says what it drops, and is undone with the store that it set aside', async () => {
  const { data, file, stop } = await backedUp();
  const env = { AES_DATA_DIR: data };
  expect(await aes(['restore', file], { env })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('a broker is using'),
  });
  expect((await aes(['restore', '--check', file], { env })).stdout).toMatch(/^q +1 +1$[\s\S]*Nothing was changed/m);
  await stop();
  expect(asideIn(data)).toEqual([]);

  const { stdout } = await aes(['restore', '-'], { env, input: readFileSync(file) });
  expect(stdout).toMatch(/^q +1 +1$[\s\S]*Changes:[\s\S]*Outbox:[\s\S]*Push:/m);
  expect(await foundIn(data)).toEqual(['saved']);
  const [aside] = asideIn(data);
  expect(stdout).toContain(aside);
  restore(data, join(data, aside, 'queues.db'));
  expect(await foundIn(data)).toEqual(['saved', 'later']);
});

test('aes restore refuses a folder that is no site', async () => {
  const cwd = tempFolder();
  expect(await aes(['restore', 'any.db'], { cwd })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('is not a site'),
  });
  expect(readdirSync(cwd)).toEqual([]);
});

test('a file that is damaged, newer or not ours is refused, and nothing is touched', async () => {
  const { data, file, stop } = await backedUp();
  await stop();
  const whole = readFileSync(file);
  const patched = (at, bytes) => Buffer.concat([whole.subarray(0, at), bytes, whole.subarray(at + bytes.length)]);
  const altered = (sql) => {
    const copy = join(tempFolder({ copy: whole }), 'copy');
    new Database(copy, 'rw').exec(sql);
    return readFileSync(copy);
  };
  const state = () => [readdirSync(data), readFileSync(join(data, 'queues.db'), 'base64')];
  const before = state();
  for (const [content, reason] of [
    ['', /it is empty/],
    [whole.subarray(0, whole.length / 2), /damaged or incomplete/],
    [whole.subarray(0, -1), /damaged or incomplete/],
    [patched(whole.indexOf('saved'), Buffer.from('S')), /fails its checksum/],
    [patched(8192, Buffer.alloc(8192, 255)), /damaged or incomplete/],
    [altered('DELETE FROM messages'), /the queue q does not have the messages/],
    [altered('PRAGMA user_version = 99'), /has format 99/],
    [altered('PRAGMA application_id = 1'), /not a backup of ours/],
    [gzipSync(whole), /not a backup of ours/],
  ]) {
    writeFileSync(file, content);
    expect(() => restore(data, file)).toThrow(reason);
    expect(() => stageRestore(data, file)).toThrow(reason);
    expect(state()).toEqual(before);
  }
});

test('a store with a damaged message gives no backup', async () => {
  const { data, stop } = await backedUp();
  await stop();
  new Database(join(data, 'queues.db'), 'rw').exec("UPDATE messages SET body = x'00'");
  const folder = tempFolder();
  expect(() => backUp(data, join(folder, 'backup.db'))).toThrow(/fails its checksum/);
  expect(readdirSync(folder)).toEqual([]);
});

test("the first release's backup replaces a damaged store, and keeps its format until a broker starts", async () => {
  const released = gunzipSync(readFileSync(join(root, 'test/broker/format-1-backup.db.gz')));
  const { queues } = JSON.parse(readFileSync(join(root, 'test/compatibility/releases/d02bc3d/stored.json'), 'utf8'));
  const data = tempFolder({ 'queues.db': 'damaged', 'queues.db-wal': 'its log', released });
  const { aside } = restore(data, join(data, 'released'));
  expect(readFileSync(join(aside, 'queues.db'), 'utf8')).toBe('damaged');
  expect(new Database(join(data, 'queues.db'), 'ro').value('PRAGMA user_version')).toBe(1);

  const running = await broker({ AES_DATA_DIR: data });
  const gist = (messages) => messages.map(({ id, preview }) => [id, preview]);
  for (const [name, messages] of Object.entries(queues))
    expect(gist((await running.api(`/queues/${name}/messages`)).messages)).toEqual(gist(messages));
});

test('a restore that is killed at any step leaves the old store or the new one, and loses neither', async () => {
  const running = await backedUp();
  const outcomes = [];
  for (let step = 1, code; code !== 0; step++) {
    // Copies of a running broker's files are what a crash leaves.
    const data = tempFolder();
    for (const name of ['queues.db', 'queues.db-wal']) cpSync(join(running.data, name), join(data, name));
    ({ code } = await run(process.execPath, ['test/broker/crashing-restore.mjs', data, running.file, String(step)]));
    expect([0, 'SIGKILL']).toContain(code);
    const found = [await foundIn(data)];
    for (const aside of asideIn(data)) found.push(await foundIn(join(data, aside)));
    outcomes.push(found.join(' beside '));
  }
  expect(outcomes).toEqual([...Array(2).fill('saved,later'), ...Array(5).fill('saved beside saved,later')]);
});

test('a staged backup is restored at the next start, and only once', async () => {
  const running = await backedUp();
  const env = { AES_DATA_DIR: running.data };
  await aes(['restore', '--at-next-start', '-'], { env, input: readFileSync(running.file) });
  expect(texts(await waitingIn(running))).toEqual(['saved', 'later']);
  await running.stop();

  const restored = await broker(env);
  expect(restored.text()).toContain('restored the backup');
  await (await restored.connect()).send('q', 'new');
  await restored.stop();
  expect(await foundIn(running.data)).toEqual(['saved', 'new']);
});

test('a staged backup that was forgotten is not restored', async () => {
  const { data, file, stop } = await backedUp();
  stageRestore(data, file);
  await stop();
  const earlier = new Date(Date.now() - 61 * 60_000);
  utimesSync(join(data, STAGED_FILE), earlier, earlier);
  const running = await broker({ AES_DATA_DIR: data });
  expect(texts(await waitingIn(running))).toEqual(['saved', 'later']);
  expect(running.text()).toContain('staged over an hour ago');
});

test('after a restore, no new message has the id of one from before, and the saved ones count as redelivered', async () => {
  const running = await broker();
  await (await running.connect()).send('q', 'saved');
  await running.stop();
  const file = join(tempFolder(), 'backup.db');
  backUp(running.data, file);
  const goOn = async (body) => {
    const next = await broker({ AES_DATA_DIR: running.data });
    await (await next.connect()).send('q', body);
    const messages = await waitingIn(next);
    await next.stop();
    return messages.map(({ headers }) => headers);
  };
  const [, later] = await goOn('later');
  restore(running.data, file);
  const [saved, fresh] = await goOn('fresh');
  expect(fresh['message-id']).not.toBe(later['message-id']);
  expect(saved.redelivered).toBe('true');
});

test("the history's events in a backup do not come again", async () => {
  const running = await broker();
  await (await running.connect()).request('SEND', { destination: HISTORY_QUEUE, persistent: 'true' }, 'event');
  const file = join(tempFolder(), 'backup.db');
  const events = (store) =>
    new Database(store, 'ro').rows('SELECT count(*), (SELECT sum(depth) FROM queues) FROM messages');
  expect(backUp(running.data, file)).toBe(0);
  expect(events(file)).toEqual([[1, 1]]);
  const data = tempFolder();
  expect(restore(data, file).contents.queues).toEqual([]);
  expect(events(join(data, 'queues.db'))).toEqual([[0, 0]]);
});
