import { copyFileSync, existsSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { gunzipSync } from 'node:zlib';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Store } from '../../broker/storage/store.ts';
import { broker, LOGIN, shellAt, TOKEN } from '../support/parts.ts';
import { AES, aes, lacks, output, root, start, tempFolder, until } from '../support/programs.ts';
import { numbered } from '../support/services.ts';
import { Client, frame, texts } from '../support/stomp-client.ts';

const envFor = (data) => ({
  ...LOGIN,
  AES_ADMIN_TOKEN: TOKEN,
  AES_STOMP_PORT: 0,
  AES_HTTP_PORT: 0,
  AES_DATA_DIR: data,
});

/** A broker in its own process, perhaps under another program. */
async function spawned(data, { under = [], nodeArgs = [] } = {}) {
  const [command, ...args] = [...under, process.execPath, ...nodeArgs, AES, 'broker'];
  const program = start(command, args, { env: envFor(data) });
  const { url, stompUrl } = await program.entry((entry) => entry.url);
  return { ...program, ...shellAt(url), connect: () => Client.login(Number(new URL(stompUrl).port)) };
}

async function contents(running, queue = 'q') {
  const client = await running.connect();
  const depth = (await running.status()).queues.find(({ name }) => name === queue).depth;
  await client.subscribe(queue, { ack: 'auto' });
  return client.take(depth);
}

test('confirmed messages, acknowledgements and ids survive SIGKILL', async () => {
  const data = tempFolder();
  const first = await spawned(data);
  const client = await first.connect();
  for (const body of ['a', 'b', 'c']) await client.send('q', body, { 'aes-id': body });
  await client.subscribe('q', { 'prefetch-count': 1 });
  await client.ack(await client.next());
  await first.kill();

  const second = await spawned(data);
  expect((await (await second.connect()).send('q', 'a', { 'aes-id': 'a' })).headers['aes-duplicate']).toBe('true');
  expect(await contents(second)).toMatchObject([{ text: 'b', headers: { redelivered: 'true' } }, { text: 'c' }]);
});

test('a store of format 1 opens whole', async () => {
  const data = tempFolder({ 'queues.db': gunzipSync(readFileSync(join(root, 'test/broker/format-1.db.gz'))) });
  const running = await broker({ AES_DATA_DIR: data });
  expect(
    (await (await running.connect()).send('orders', '', { 'aes-id': 'out\\c1\\cab' })).headers['aes-duplicate'],
  ).toBe('true');
  expect(await contents(running, 'orders')).toMatchObject([
    { text: '{"sum":1.10,"name":"é"}', headers: { 'aes-id': 'out\\c1\\cab' } },
    { text: 'x'.repeat(20_000) },
  ]);
  expect(texts(await contents(running, 'orders.dead'))).toEqual(['parked']);
});

test('ids are remembered for 24 hours, and the newest 1,000 for ever', () => {
  const store = new Store(tempFolder());
  onTestFinished(() => store.close());
  const queue = store.newQueue(1, '/queue/q');
  const isNew = (ids, now) => {
    const appends = ids.map((id) => ({ id: `id-${id}`, headers: '', body: Buffer.from('x'), key: undefined }));
    store.commit([{ queue, appends, removals: [], markedBy: [] }], now);
    return appends.map(({ key }) => key !== undefined);
  };
  const sweep = (now) => {
    for (let at = store.ids.sweep(now); at; ) at = store.ids.sweep(now, at);
  };
  isNew([...Array(5000).keys()], 0);
  sweep(24 * 3_600_000 - 1);
  expect(isNew([0], 0)).toEqual([false]);
  sweep(24 * 3_600_000 + 1);
  expect(isNew([4999, 4000, 3999, 0], 0)).toEqual([false, false, true, true]);
});

describe.skipIf(lacks('strace', 'strace -o /dev/null true'))('syncing', () => {
  /** Sends one message at a time, and counts the RECEIPTs that left before their message was written and synced. */
  async function earlyReceipts(nodeArgs) {
    const data = tempFolder();
    const calls = join(data, 'calls');
    const running = await spawned(data, {
      under: ['strace', '-D', '-y', '-s', '9000', '-o', calls, '-e', 'trace=write,writev,pwrite64,fsync,fdatasync'],
      nodeArgs,
    });
    const client = await running.connect();
    for (let n = 10; n < 40; n++) await client.send('q', `mark-${n}`);
    await running.kill('SIGTERM');

    const [written, synced] = [new Set(), new Set()];
    const verdicts = [];
    for (const line of readFileSync(calls, 'latin1').split('\n')) {
      if (/^pwrite64\(\d+<[^>]*-wal>/.test(line)) for (const [mark] of line.matchAll(/mark-\d\d/g)) written.add(mark);
      else if (/^f(data)?sync\(\d+<[^>]*-wal>\) += 0/.test(line)) for (const mark of written) synced.add(mark);
      else if (line.includes('RECEIPT\\n')) verdicts.push(synced.has(`mark-${10 + verdicts.length}`));
    }
    expect(verdicts).toHaveLength(30);
    return verdicts.filter((inTime) => !inTime).length;
  }

  test('no RECEIPT leaves before its sync', async () => {
    expect(await earlyReceipts([])).toBe(0);
  });

  test('that check fails when syncing is turned off', async () => {
    expect(await earlyReceipts(['--import', pathToFileURL(join(root, 'test/broker/without-sync.mjs')).href])).toBe(30);
  });

  test('after a failed sync nothing more is confirmed, and the broker stops', async () => {
    const data = tempFolder();
    const running = await spawned(data, {
      under: [
        'strace',
        '-D',
        '-o',
        '/dev/null',
        '-P',
        join(data, 'queues.db-wal'),
        '-e',
        'inject=fsync,fdatasync:error=EIO:when=8',
      ],
    });
    const client = await running.connect();
    await expect(client.sendAll('q', numbered(20))).rejects.toThrow(/cannot use its store/);
    expect([await running.exited, running.lines.at(-1)]).toEqual([
      1,
      expect.stringContaining('nothing more was confirmed'),
    ]);
  });
});

describe('a store that cannot be used is refused with the cause, and left as it was', () => {
  const changed = (bytes, at, values) =>
    Buffer.concat([bytes.subarray(0, at), Buffer.from(values), bytes.subarray(at + values.length)]);
  test.for([
    ['a newer format', (bytes) => changed(bytes, 60, [0, 0, 0, 3]), /has format 3, and this release reads up to 2/],
    ["another program's file", (bytes) => changed(bytes, 68, [0, 0, 0, 0]), /another program's database/],
    ['a cut file', (bytes) => bytes.subarray(0, bytes.length / 2), /is damaged/],
    ['an emptied file', () => '', /is damaged/],
    ['overwritten pages', (bytes) => changed(bytes, 4 * 8192, Array(8192).fill(7)), /is damaged/],
    ['no database', () => 'hello '.repeat(1000), /is damaged/],
  ])('%s', async ([, spoil, message]) => {
    const running = await broker();
    await (await running.connect()).sendAll('q', Array(20).fill('x'.repeat(5000)));
    await running.stop();
    const spoilt = Buffer.from(spoil(readFileSync(join(running.data, 'queues.db'))));
    const data = tempFolder({ 'queues.db': spoilt });
    expect(await aes(['broker'], { env: envFor(data) })).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(message),
    });
    expect(readFileSync(join(data, 'queues.db')).equals(spoilt)).toBe(true);
  });

  test('a changed byte in a message is never delivered', async () => {
    const first = await broker();
    await (await first.connect()).send('q', 'pay 100');
    await first.stop();
    const bytes = readFileSync(join(first.data, 'queues.db'));
    const second = await spawned(
      tempFolder({ 'queues.db': changed(bytes, bytes.indexOf('pay 100'), Buffer.from('pay 900')) }),
    );
    await expect(contents(second)).rejects.toThrow(/closed before/);
    expect([await second.exited, second.lines.at(-1)]).toEqual([1, expect.stringContaining('fails its checksum')]);
  });

  test('a second broker on the same data', async () => {
    const data = tempFolder();
    const first = await spawned(data);
    expect(await aes(['broker'], { env: envFor(data) })).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('another broker is using'),
    });
    await (await first.connect()).send('q', 'still mine');
    expect(texts(await contents(first))).toEqual(['still mine']);
  });
});

test('space is used again after a drain', async () => {
  const running = await broker();
  const sizes = [];
  for (let round = 0; round < 4; round++) {
    const client = await running.connect();
    await client.sendAll('q', Array(100).fill('x'.repeat(50_000)));
    await client.subscribe('q', { ack: 'auto' });
    await client.take(100);
    await client.request('DISCONNECT');
    sizes.push(statSync(join(running.data, 'queues.db')).size);
  }
  expect(sizes[3]).toBeLessThan(sizes[0] * 1.2);
  expect(await running.metrics()).toMatch(
    /aes_queue_events_total\{queue="q",event="acknowledged"\} 400\n.*aes_broker_store_bytes \d{7}/s,
  );
});

test('a backup that is made under load restores every message confirmed before it', async () => {
  const data = tempFolder();
  const running = await spawned(data);
  const client = await running.connect();
  await client.sendAll('q', numbered(50), {});
  const file = join(tempFolder(), "it's.db");
  let result;
  void aes(['backup', file], { env: { AES_DATA_DIR: data } }).then((ended) => {
    result = ended;
  });
  for (let n = 51; !result; n++) await client.send('q', `{"n":${n}}`);
  expect(result).toMatchObject({ code: 0, stdout: expect.stringMatching(/^saved \d+ messages/) });
  expect(await aes(['backup', file], { env: { AES_DATA_DIR: data } })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('exists already'),
  });

  const restored = tempFolder();
  copyFileSync(file, join(restored, 'queues.db'));
  const saved = Number(/\d+/.exec(result.stdout));
  expect(saved).toBeGreaterThan(50);
  expect(texts(await contents(await broker({ AES_DATA_DIR: restored })))).toEqual(numbered(saved));

  const piped = tempFolder();
  await output('sh', ['-c', '"$0" "$1" backup - > "$2"', process.execPath, AES, join(piped, 'queues.db')], {
    env: { AES_DATA_DIR: data },
  });
  expect(await (await broker({ AES_DATA_DIR: piped })).depth('q')).toBeGreaterThanOrEqual(saved);
});

describe.skipIf(lacks('a private mount namespace', 'unshare --mount --map-root-user mount -t tmpfs tmpfs /tmp'))(
  'on a small disk',
  () => {
    const BODY = 'x'.repeat(50_000);
    async function smallDisk() {
      const folder = tempFolder();
      const running = await spawned(folder, {
        under: [
          'unshare',
          '--mount',
          '--map-root-user',
          'sh',
          '-c',
          'mount -t tmpfs -o size=32m tmpfs "$0" && exec "$@"',
          folder,
        ],
      });
      return { running, inside: `/proc/${running.child.pid}/root${folder}` };
    }
    const accepts = (running) =>
      running
        .connect()
        .then((client) => client.send('other', BODY))
        .then(
          () => true,
          () => false,
        );

    async function parkAndDrain(running, count) {
      const consumer = await running.connect();
      await consumer.subscribe('q', { 'prefetch-count': 1 });
      for (let n = 0; n < count; n++) {
        const message = await consumer.next();
        if (n < 3) await consumer.send('q.dead', message.body);
        await consumer.ack(message);
      }
      expect(await consumer.rest()).toEqual([]);
    }

    test('sends are refused before it is full, parks and ACKs commit, and a drain ends it', async () => {
      const { running } = await smallDisk();
      const producer = await running.connect();
      let confirmed = 0;
      await expect(async () => {
        for (; confirmed < 1000; confirmed++) await producer.send('q', BODY);
      }).rejects.toThrow(/disk is full/);
      expect(confirmed).toBeGreaterThan(400);
      expect(await running.metrics()).toContain('aes_broker_disk_full 1');
      await parkAndDrain(running, confirmed);
      expect(await accepts(running)).toBe(true);
    });

    test("the history's backlog takes a small part of it, and gives way to messages", async () => {
      const { running } = await smallDisk();
      const [endpoint, producer] = [await running.connect(), await running.connect()];
      await endpoint.sendAll('aes.history', Array(200).fill(BODY));
      let confirmed = 0;
      await expect(async () => {
        for (; confirmed < 1000; confirmed++) await producer.send('q', BODY);
      }).rejects.toThrow(/disk is full/);
      expect(confirmed).toBeGreaterThan(400);
      await expect(endpoint.send('aes.history', BODY)).rejects.toThrow(/no room to spare/);
      await (await running.connect()).sendAll('q', Array(10).fill(BODY));
    });

    test('the reserve carries it through another program that fills the disk', async () => {
      const { running, inside } = await smallDisk();
      const producer = await running.connect();
      producer.socket.write(Buffer.concat(Array(9).fill(frame('SEND', { destination: '/queue/q' }, BODY))));
      await producer.send('q', BODY);
      expect(() => writeFileSync(join(inside, 'filler'), Buffer.alloc(40 * 2 ** 20))).toThrow(/ENOSPC/);
      await parkAndDrain(running, 10);
      expect([await accepts(running), existsSync(join(inside, 'reserve'))]).toEqual([false, false]);
      rmSync(join(inside, 'filler'));
      await until(async () => !(await running.status()).diskFull);
      expect([await accepts(running), existsSync(join(inside, 'reserve'))]).toEqual([true, true]);
    });
  },
);
