import { once } from 'node:events';
import { describe, expect, test } from 'vitest';
import { broker } from '../support/parts.ts';
import { until } from '../support/programs.ts';
import { Client, frame, texts } from '../support/stomp-client.ts';

const Q = { destination: '/queue/q' };
const redelivered = (messages) => messages.map(({ text, headers }) => text + (headers.redelivered ? '!' : ''));

async function setUp(bodies = [], settings = {}) {
  const running = await broker(settings);
  const client = await running.connect();
  await client.sendAll('q', bodies);
  return { ...running, client };
}

describe('connecting', () => {
  test.for([
    [undefined, '1.0'],
    ['1.0', '1.0'],
    ['1.0,1.1', '1.1'],
    ['1.2,1.0, 2.0', '1.2'],
  ])('accept-version %s gives %s', async ([offer, version]) => {
    const { connected } = await (await broker()).connect({ 'accept-version': offer, host: 'anything' });
    expect(connected.headers).toMatchObject({ version, server: expect.stringMatching(/^AsyncEndpoint\//) });
  });

  test.for([
    [{ 'accept-version': '2.0' }, /supported versions/],
    [{ passcode: 'wrong' }, /login or the passcode/],
    [{ login: undefined, passcode: undefined }, /login or the passcode/],
    [{ 'heart-beat': 'often' }, /heart-beat must be/],
  ])('%j is refused', async ([headers, message]) => {
    await expect((await broker()).connect(headers)).rejects.toThrow(message);
  });

  test('STOMP is a CONNECT, with CRLF, and neither has escapes', async () => {
    const client = await Client.open((await broker({ AES_BROKER_PASSWORD: 'a\\c:b' })).port);
    client.socket.write('\r\nSTOMP\r\naccept-version:1.2\r\nlogin:guest\r\npasscode:a\\c:b\r\n\r\n\0');
    expect((await client.next('CONNECTED')).headers.version).toBe('1.2');
  });

  test('a frame before CONNECT is refused', async () => {
    const client = await Client.open((await broker()).port);
    client.write('SEND', { ...Q, receipt: '7' });
    expect((await client.error()).headers).toMatchObject({
      'receipt-id': '7',
      message: expect.stringContaining('must be CONNECT'),
    });
  });

  test('heart-beats go both ways every second, and silence ends the connection', async () => {
    const running = await broker();
    const [lively, silent] = [
      await running.connect({ 'heart-beat': '1000,1000' }),
      await running.connect({ 'heart-beat': '100,0' }),
    ];
    expect([lively.connected.headers['heart-beat'], silent.connected.headers['heart-beat']]).toEqual([
      '1000,1000',
      '0,1000',
    ]);
    lively.socket.on('data', () => lively.socket.write('\n'));
    expect((await silent.error()).headers.message).toMatch(/no heart-beat/);
    await until(() => lively.beats >= 5);
    expect([lively.closed, silent.beats]).toEqual([false, 0]);
  });

  test('DISCONNECT is answered after all that came before it', async () => {
    const { client, depth } = await setUp();
    client.socket.end(
      Buffer.concat([frame('SEND', { ...Q, receipt: '1' }), frame('DISCONNECT', { receipt: '2' }), frame('SEND', Q)]),
    );
    await until(() => client.closed);
    expect([client.frames.map(({ headers }) => headers['receipt-id']), await depth('q')]).toEqual([['1', '2'], 1]);
  });
});

describe('errors', () => {
  const R = { receipt: 'bad' };
  test.for([
    [[['FROB', R]], /not a STOMP command/],
    [[['SEND', { ...Q, ...R, 'content-length': 2 }, 'abc']], /content-length is 2/],
    [[['SEND', { ...Q, ...R, 'content-length': '-1' }]], /content-length must be/],
    [[['SEND', R]], /needs the header destination/],
    [[['SEND', { destination: 'q', ...R }]], /a destination is/],
    [[['SEND', { ...Q, odd: '\\t', ...R }]], /not a header escape/],
    [
      [
        ['SUBSCRIBE', { destination: '/queue/x', id: 1 }],
        ['SUBSCRIBE', { ...Q, id: 1, ...R }],
      ],
      /already exists/,
    ],
    [[['SUBSCRIBE', { ...Q, id: 1, ack: 'never', ...R }]], /ack must be/],
    [[['UNSUBSCRIBE', { id: 1, ...R }]], /no subscription/],
    [[['ACK', { id: 'x', ...R }]], /does not await/],
    [[['COMMIT', { transaction: 't', ...R }]], /is not open/],
    [[['SEND', { ...Q, transaction: 't', ...R }]], /is not open/],
    [
      [
        ['BEGIN', { transaction: 't' }],
        ['BEGIN', { transaction: 't', ...R }],
      ],
      /already open/,
    ],
    [[['CONNECT', R]], /already connected/],
  ])('%j gets an ERROR, and no later frame takes effect', async ([frames, message]) => {
    const { client, depth } = await setUp();
    client.socket.write(
      Buffer.concat([
        frame('SEND', { ...Q, receipt: 'good' }),
        ...frames.map((parts) => frame(...parts)),
        frame('SEND', Q),
      ]),
    );
    expect((await client.error()).headers).toMatchObject({
      'receipt-id': 'bad',
      message: expect.stringMatching(message),
    });
    expect([client.frames.map(({ headers }) => headers['receipt-id']), await depth('q')]).toEqual([['good'], 1]);
  });

  test('an unfinished frame is discarded', async () => {
    const { client, depth } = await setUp();
    client.socket.end(frame('SEND', Q, 'cut').subarray(0, -1));
    await until(() => client.closed);
    expect(await depth('q')).toBe(0);
  });
});

describe('messages', () => {
  test("binary bodies and users' headers pass, and the broker's own cannot be set", async () => {
    const { client } = await setUp();
    const body = Buffer.from(Array.from({ length: 70_000 }, (_, index) => index % 256));
    const forged = 'message-id:x\nsubscription:x\nack:x\nredelivered:true\n';
    client.socket.write(
      Buffer.concat([
        Buffer.from(
          `SEND\ndestination:/queue/q\nreceipt:1\na: first \na:second\nempty:\n${forged}content-length:70000\n\n`,
        ),
        body,
        Buffer.alloc(1),
      ]),
    );
    await client.subscribe('q');
    const message = await client.next();
    expect(message.body.equals(body)).toBe(true);
    expect(message.headers).toMatchObject({ a: ' first ', empty: '', subscription: 'q', ...Q });
    expect(message.lines.filter((line) => /:x$|^receipt|^redelivered|second/.test(line))).toEqual([]);
  });

  test.for([
    ['1.0', 'a:b\\c'],
    ['1.1', 'a\\cb\\\\c'],
    ['1.2', 'a\\cb\\\\c'],
  ])('STOMP %s has its own escapes', async ([version, written]) => {
    const { client, connect } = await setUp();
    const other = await connect({ 'accept-version': version });
    await other.send('from', '', { value: written });
    await client.send('to', '', { value: 'a\\cb\\\\c' });
    await Promise.all([client.subscribe('from'), other.subscribe('to')]);
    expect([(await client.next()).headers.value, (await other.next()).headers.value]).toEqual(['a\\cb\\\\c', written]);
  });

  test('a frame may arrive a byte at a time', async () => {
    const { client } = await setUp();
    for (const byte of frame('SEND', { ...Q, é: 'ü' }, 'héllo'))
      await new Promise((resolve) => client.socket.write(Buffer.of(byte), () => setImmediate(resolve)));
    await client.subscribe('q');
    expect(await client.next()).toMatchObject({ text: 'héllo', headers: { é: 'ü' } });
  });

  test('a topic fans out, and keeps nothing', async () => {
    const { client, connect } = await setUp();
    await client.send('/topic/t', 'early');
    const listeners = [await connect(), await connect()];
    for (const listener of listeners) await listener.subscribe('/topic/t');
    await client.send('/topic/t', 'news');
    for (const listener of listeners) {
      const messages = await listener.rest();
      expect(texts(messages)).toEqual(['news']);
      await listener.ack(messages[0]);
    }
  });

  test('a repeated aes-id gets a receipt and no second copy, except as a park or a replay', async () => {
    const { client, depth } = await setUp();
    const id = { 'aes-id': 'one' };
    client.socket.write(Buffer.concat([frame('SEND', { ...Q, ...id }), frame('SEND', { ...Q, ...id })]));
    expect((await client.send('q', '', id)).headers['aes-duplicate']).toBe('true');
    expect((await client.send('other', '', id)).headers['aes-duplicate']).toBeUndefined();
    await client.sendAll('q.dead', ['', ''], id);
    expect([await depth('q'), await depth('q.dead')]).toEqual([1, 2]);
    await client.send('q', '', { ...id, 'aes-parked-at': 'then' });
    expect(await depth('q')).toBe(2);
  });
});

describe('acknowledging', () => {
  test.for([
    ['auto', []],
    ['client', ['c!']],
    ['client-individual', ['a!', 'c!']],
  ])('the mode %s leaves %j', async ([ack, left]) => {
    const { client, connect } = await setUp(['a', 'b', 'c']);
    await client.subscribe('q', { ack });
    const [, second] = await client.take(3);
    if (ack !== 'auto') await client.ack(second);
    await client.request('DISCONNECT');
    const next = await connect();
    await next.subscribe('q');
    expect(redelivered(await next.rest())).toEqual(left);
  });

  test.for(['1.0', '1.1'])('STOMP %s acknowledges by message-id', async (version) => {
    const { connect, depth } = await setUp(['a']);
    const old = await connect({ 'accept-version': version });
    await old.subscribe('q', { ack: 'client', id: version === '1.0' ? undefined : 's' });
    await old.request('ACK', { 'message-id': (await old.next()).headers['message-id'], subscription: 's' });
    expect(await depth('q')).toBe(0);
  });

  test.for(['NACK', 'UNSUBSCRIBE', 'a lost connection'])('%s puts messages back in their order', async (how) => {
    const { client, connect, status } = await setUp(['a', 'b', 'c']);
    await client.subscribe('q', { 'prefetch-count': 2 });
    const held = await client.take(2);
    let reader = client;
    if (how === 'NACK')
      client.socket.write(Buffer.concat(held.toReversed().map(({ headers }) => frame('NACK', { id: headers.ack }))));
    else {
      if (how === 'UNSUBSCRIBE') await client.request(how, { id: 'q' });
      else client.socket.resetAndDestroy();
      await expect.poll(async () => (await status()).queues[0].consumers).toBe(0);
      reader = await connect();
      await reader.subscribe('q', { 'prefetch-count': 2 });
    }
    const again = await reader.take(2);
    await reader.ack(again[0]);
    expect(redelivered([...again, await reader.next()])).toEqual(['a!', 'b!', 'c']);
  });

  test.for(['prefetch-count', 'activemq.prefetchSize'])('%s bounds what is in flight', async (name) => {
    const { client } = await setUp(['a', 'b', 'c', 'd']);
    await client.subscribe('q', { [name]: 2 });
    const first = await client.rest();
    await client.ack(first[0]);
    expect([texts(first), texts(await client.rest())]).toEqual([['a', 'b'], ['c']]);
  });

  test('what is in flight is bounded in bytes too', async () => {
    const { client } = await setUp(Array(12).fill('x'.repeat(2 ** 20)));
    await client.subscribe('q', { 'prefetch-count': 100 });
    await client.take(8);
    expect(await client.rest()).toEqual([]);
  });

  test('consumers share a queue, unless one asks to be the only active one', async () => {
    const { client, connect } = await setUp();
    const [first, second, only] = [await connect(), await connect(), await connect()];
    for (const consumer of [first, second]) await consumer.subscribe('q', { ack: 'auto' });
    await client.sendAll('q', ['a', 'b', 'c', 'd']);
    expect([texts(await first.rest()), texts(await second.rest())]).toEqual([
      ['a', 'c'],
      ['b', 'd'],
    ]);

    await only.subscribe('q', { 'aes-exclusive': true, 'prefetch-count': 1 });
    await client.sendAll('q', ['e', 'f']);
    expect([texts(await only.rest()), await first.rest(), await second.rest()]).toEqual([['e'], [], []]);
    only.socket.destroy();
    await once(only.socket, 'close');
    expect([(await first.next()).text, (await second.next()).text].sort()).toEqual(['e', 'f']);
  });

  test.for([
    ['COMMIT', [0, 2]],
    ['ABORT', [1, 0]],
    ['DISCONNECT', [1, 0]],
  ])('a transaction over SEND and ACK that ends with %s', async ([end, depths]) => {
    const { client, depth } = await setUp(['a']);
    const transaction = 't';
    await client.subscribe('q');
    await client.request('BEGIN', { transaction });
    await client.ack(await client.next(), { transaction });
    await client.sendAll('next', ['b', 'c'], { transaction });
    expect([await depth('q'), await depth('next')]).toEqual([1, 0]);
    await client.request(end, { transaction });
    expect([await depth('q'), await depth('next')]).toEqual(depths);
  });
});
