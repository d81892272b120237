import { mkdirSync, readdirSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { timeInName } from '../../broker/storage/backup.ts';
import { withCheckedBackup } from '../../broker/storage/backup-check.ts';
import { Database } from '../../common/sqlite.ts';
import { DAY } from '../../common/units.ts';
import { broker, LOGIN } from '../support/parts.ts';
import { AES, aes, lacks, start, tempFolder, until } from '../support/programs.ts';
import { siteOf, siteUp } from '../support/site.ts';
import { Client } from '../support/stomp-client.ts';

const backupsOf = async (running) => (await running.status()).backups;
const namesIn = (folder) => readdirSync(folder).sort();

/** A stopped broker's folder with one message, and the name that its backup of some days ago would have. */
async function stopped() {
  const running = await broker();
  await (await running.connect()).send('q', 'saved');
  await running.stop();
  const store = new Database(join(running.data, 'queues.db'), 'rw');
  const id = store.value('SELECT id FROM store');
  const now = Date.now();
  const nameOf = (daysAgo, owner = id) => `queues-${timeInName(new Date(now - daysAgo * DAY))}-${owner}.db`;
  const folder = tempFolder();
  const env = { AES_DATA_DIR: running.data, AES_BACKUP_DIR: folder, AES_BACKUP_EVERY: '1d', AES_BACKUP_KEEP: '2' };
  const put = (names) => {
    for (const name of names) writeFileSync(join(folder, name), '');
    return names;
  };
  return { store, folder, env, nameOf, put };
}

test('a backup that is due is made at the start, and only its own older ones and drafts are deleted', async () => {
  const { folder, env, nameOf, put } = await stopped();
  put([nameOf(3), nameOf(4), `${nameOf(1.5)}.partial`]);
  const kept = put([nameOf(2), nameOf(-9), nameOf(9, '0123456789ab'), `${nameOf(9)}.gz`, 'queues.db']);
  const running = await broker(env);
  await until(() => running.text().includes('saved 1 message'));
  await expect.poll(() => namesIn(folder)).toHaveLength(kept.length + 1);

  const made = namesIn(folder).filter((name) => !kept.includes(name));
  expect(made).toHaveLength(1);
  expect(withCheckedBackup(join(folder, made[0])).queues).toEqual([{ name: 'q', messages: 1 }]);
  const { lastAt } = await backupsOf(running);
  expect(made[0]).toContain(timeInName(new Date(lastAt)));
  expect(await running.metrics()).toContain(`aes_broker_backup_last_timestamp_seconds ${Date.parse(lastAt) / 1000}`);
});

test('after a restart, the next backup is made a period after the last, and no sooner', async () => {
  const { folder, env, nameOf, put } = await stopped();
  const almost = 1 - 3000 / DAY;
  put([nameOf(almost)]);
  await broker(env);
  await until(() => namesIn(folder).filter((name) => name.endsWith('.db')).length === 2);
  expect(namesIn(folder)[1] >= nameOf(almost - 1)).toBe(true);
});

test('a backup that fails its check deletes none', async () => {
  const { store, folder, env, nameOf, put } = await stopped();
  store.exec("UPDATE messages SET body = x'00'");
  const names = put([nameOf(4), nameOf(3), nameOf(2)]);
  const running = await broker({ ...env, AES_BACKUP_KEEP: '1' });
  await expect.poll(async () => (await backupsOf(running)).problem).toMatch(/fails its checksum/);
  expect(namesIn(folder)).toEqual(names);
});

test('a missing folder stops no message, is shown, and is used once it is there', async () => {
  const folder = join(tempFolder(), 'share');
  const running = await broker({ AES_BACKUP_DIR: folder, AES_BACKUP_EVERY: '1s' });
  await expect.poll(() => running.metrics()).toContain('aes_broker_backup_failing 1');
  expect(running.text()).toContain(`backup failed, and is tried again: cannot use ${folder}: it does not exist`);
  await (await running.connect()).send('q', 'flows');

  mkdirSync(folder);
  await expect.poll(() => running.metrics()).toContain('aes_broker_backup_failing 0');
  await until(() => namesIn(folder).filter((name) => name.endsWith('.db')).length >= 2);
});

describe.skipIf(lacks('a private mount namespace', 'unshare --mount --map-root-user mount -t tmpfs tmpfs /tmp'))(
  'on a small disk',
  () => {
    test.each([
      ['of its own', '64k', (disk) => ({ AES_BACKUP_DIR: disk, AES_DATA_DIR: tempFolder() }), /disk is full/],
      ['that it shares with the store', '32m', (disk) => ({ AES_DATA_DIR: disk }), /too little room/],
    ])('%s, a backup leaves no file, and messages flow on', async (_, size, folders, reason) => {
      const disk = tempFolder();
      const settings = { ...LOGIN, AES_STOMP_PORT: 0, AES_HTTP_PORT: 0, AES_BACKUP_EVERY: '1s', ...folders(disk) };
      const script = `mount -t tmpfs -o size=${size} tmpfs "$0" && exec "$@"`;
      const args = ['--mount', '--map-root-user', 'sh', '-c', script, disk, process.execPath, AES, 'broker'];
      const program = start('unshare', args, { env: settings });
      const { stompUrl } = await program.entry((entry) => entry.stompUrl);
      await program.entry(({ msg }) => reason.test(msg));
      await (await Client.login(Number(new URL(stompUrl).port))).send('q', 'flows');
      const inside = `/proc/${program.child.pid}/root${settings.AES_BACKUP_DIR ?? join(disk, 'backups')}`;
      await expect.poll(() => namesIn(inside)).toEqual([]);
    });
  },
);

test("aes status shows a site's backups, whose folder is relative to the site", async () => {
  const cwd = siteOf({}, 'AES_BACKUP_EVERY=2s\nAES_BACKUP_DIR=copies\n');
  for (const name of ['endpoints', 'copies']) mkdirSync(join(cwd, name));
  const { supervisor } = await siteUp(cwd);
  await until(async () => (await supervisor.status()).broker.backups.lastAt);
  renameSync(join(cwd, 'copies'), join(cwd, 'gone'));
  await until(async () => (await supervisor.status()).broker.backups.problem);
  const { stdout } = await aes(['status', '--url', supervisor.url], { cwd });
  expect(stdout).toMatch(/The scheduled backup fails: .*copies.*The last one is of \d{4}-/);
});

test('a number to keep without a period is a bad setting', async () => {
  await expect(broker({ AES_BACKUP_KEEP: '3' })).rejects.toThrow(/without AES_BACKUP_EVERY/);
});

test('aes check warns of a schedule for another broker', async () => {
  const cwd = siteOf({}, 'AES_BACKUP_EVERY=1d\nAES_BROKER_URL=stomp://127.0.0.1:1\n');
  mkdirSync(join(cwd, 'endpoints'));
  expect((await aes(['check'], { cwd })).stderr).toContain('AES_BACKUP_EVERY backs up only the built-in broker');
});
