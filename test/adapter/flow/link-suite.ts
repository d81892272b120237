import { randomUUID } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { inbound, outbound } from '../../support/parts.ts';
import { until } from '../../support/programs.ts';
import { business, numbered } from '../../support/services.ts';
import { Client, unescaped } from '../../support/stomp-client.ts';
import { tcpProxy } from '../../support/tcp-proxy.ts';
import { batchSuite } from './batch-suite.ts';
import { replySuite } from './reply-suite.ts';

export const AWKWARD = [
  '{"name":"Café Zürich 😀","markup":"<a href=\\"x\\">&amp; ]]> </a>","path":"C:\\\\new\\\\table"}',
  '{"price":1.10,"id":9007199254740993001,"tiny":1E-7}',
  ' {\r\n\t"b" : 1 ,  "a" : [ ] }\n',
];

/** What holds for every broker and every protocol. `broker()` gives the suite's broker process. */
export function flowSuite(broker, protocol, { settings = {}, queueHeaders = {} } = {}) {
  async function link({ source: sourceOptions = { twoPhases: true }, out = {}, in: into = {} } = {}) {
    const [source, target] = [await business(protocol, sourceOptions), await business(protocol)];
    const queue = `q-${randomUUID()}`;
    const shared = { ...broker().env, ...settings, AES_QUEUE: queue };
    return {
      source,
      target,
      queue,
      start: async () => [
        await outbound({ ...shared, ...source.env, ...out }),
        await inbound({ ...shared, ...target.env, ...into }),
      ],
      async parked(count) {
        const client = await Client.login(broker().port);
        await client.subscribe(`${queue}.dead`, queueHeaders);
        return client.take(count);
      },
    };
  }

  batchSuite(broker, protocol, { settings, queueHeaders });
  replySuite(broker, protocol, { settings, queueHeaders });

  test.for([1, 2])('documents arrive in order and byte for byte with %i phases', async (phases) => {
    const { source, target, start } = await link({ source: { twoPhases: phases === 2 } });
    const documents = source.enqueue([...AWKWARD, ...numbered(20)], '9007199254740993');
    await start();
    await expect.poll(() => target.received).toEqual(documents);
    await expect.poll(() => source.marked).toEqual([...source.documents.keys()]);
    expect(target.keys[0]).toMatch(/^out:9007199254740993:[\da-f]{16}$/);
    expect(new Set(target.keys).size).toBe(documents.length);
  });

  test('a source and a target that are down at the start are waited for', async () => {
    const { source, target, start } = await link();
    const documents = source.enqueue(numbered(5));
    for (const service of [source, target]) service.down();
    const [out, into] = await start();
    await out.reaches('waiting', /127\.0\.0\.1:\d+ refused the connection/);
    expect([await out.probe('/healthz'), await out.probe('/readyz')]).toEqual([200, 503]);
    await source.up();
    await into.reaches('waiting', /127\.0\.0\.1:\d+ refused the connection/);
    expect(await into.probe('/healthz')).toBe(200);
    await target.up();
    await expect.poll(() => target.received).toEqual(documents);
    await Promise.all([out.reaches('running'), into.reaches('running')]);
  });

  test('outages in mid-flow lose nothing, and nothing overtakes', async () => {
    const { source, target, start } = await link();
    const documents = source.enqueue(numbered(20));
    const failures = [
      { status: 503 },
      { status: 401 },
      { status: 200, body: '<html><body>Log in</body></html>' },
      'cut',
    ];
    for (const [service, step] of [
      [source, 'pop'],
      [source, 'get'],
      [source, 'mark'],
      [target, 'put'],
    ]) {
      let calls = 0;
      service.on[step] = (_, request) => {
        const failure = failures[calls++ % 12];
        if (failure === 'cut') request.socket.destroy();
        return failure;
      };
    }
    const [, into] = await start();
    await expect.poll(() => target.received).toEqual(documents);
    expect((await into.counts()).parked).toBe(0);
  });

  test('a failing mark stops further pops', async () => {
    const { source, target, start } = await link();
    const documents = source.enqueue(numbered(3));
    source.on.mark = () => ({ status: 503 });
    await start();
    await until(() => source.count('mark') >= 5);
    expect(source.count('pop')).toBe(1);
    source.on.mark = undefined;
    await expect.poll(() => target.received).toEqual(documents);
  });

  test('a refused message is parked after three attempts, and the next one flows', async () => {
    const { source, target, start, parked } = await link({ source: {} });
    const documents = source.enqueue(['{"n":1}', '{"poison":"é"}', '{"n":3}']);
    const [, into] = await start();
    await expect.poll(() => target.received).toEqual([documents[0], documents[2]]);
    const [{ text, headers }] = await parked(1);
    expect(text).toBe(documents[1]);
    expect(headers).toMatchObject({
      'aes-attempts': '3',
      'aes-parked-by': 'in',
      'aes-reason': expect.stringContaining('that is poison'),
    });
    expect(unescaped(headers['aes-id'])).toMatch(/^out:2:/);
    expect(Date.parse(unescaped(headers['aes-parked-at']))).toBeGreaterThan(0);
    expect(target.count('put')).toBe(5);
    await expect
      .poll(() => into.metrics())
      .toContain('aes_endpoint_messages_total{endpoint="in",outcome="delivered"} 2');
    expect(await into.metrics()).toContain('aes_endpoint_messages_total{endpoint="in",outcome="parked"} 1');
  });

  test('a wrong password parks five messages, not the whole queue', async () => {
    const { source, target, start } = await link();
    const documents = source.enqueue(numbered(12));
    target.on.put = () => target.protocol.wrongLogin;
    const [, into] = await start();
    await into.reaches('blocked', /5 messages in a row were parked.*wrong password/);
    const calls = target.count('put');
    await until(() => target.count('put') > calls + 6);
    expect((await into.counts()).parked).toBe(5);
    target.on.put = undefined;
    await expect.poll(() => target.received).toEqual(documents.slice(5));
  });

  test('a list from pop is published and marked in order', async () => {
    const { source, target, start } = await link({ out: { AES_CONCURRENCY: '4' } });
    source.listSize = 7;
    const documents = source.enqueue(numbered(30));
    await start();
    await expect.poll(() => target.received).toEqual(documents);
    await expect.poll(() => source.marked).toEqual([...source.documents.keys()]);
  });

  test('an acknowledgement is never sent on another connection than its own', async () => {
    const proxy = await tcpProxy(Number(new URL(broker().env.AES_BROKER_URL).port));
    const url = Object.assign(new URL(broker().env.AES_BROKER_URL), { port: proxy.port });
    const { source, target, start } = await link({ in: { AES_BROKER_URL: url.href } });
    const documents = source.enqueue(numbered(7));
    target.on.put = () => void (target.count('put') % 3 === 0 && proxy.cut());
    await start();
    await expect.poll(() => [...new Set(target.received)]).toEqual(documents);
  });

  test('a broker that is killed in mid-flow, and is down for a start, loses nothing', {
    timeout: 180_000,
  }, async () => {
    const [running, late] = [await link(), await link()];
    const documents = running.source.enqueue(numbered(60));
    const lateDocuments = late.source.enqueue(numbered(3));
    // A backlog builds up, which the broker must keep.
    running.target.on.put = () => running.target.received.length >= 10 && { status: 503 };
    running.source.on.pop = () => running.source.marked.length >= 40 && { status: 503 };
    const [out] = await running.start();
    await until(() => running.source.marked.length === 40 && running.target.received.length === 10);
    // RabbitMQ 3.10 can forget a queue of either type if it is killed right after making it. No client can see when that ends.
    if (broker().kind === 'rabbitmq' || settings.AES_QUEUE_TYPE === 'quorum') await setTimeout(6000);
    await broker().kill();
    running.source.on.pop = undefined;
    running.target.on.put = undefined;

    const [lateOut, lateIn] = await late.start();
    for (const endpoint of [out, lateOut, lateIn]) {
      await endpoint.reaches('waiting', /the broker at .* refused the connection/);
      expect(await endpoint.probe('/healthz')).toBe(200);
    }
    await broker().start();
    // Other brokers may forget their last acknowledgements, and store a repeated send twice.
    await expect.poll(() => [...new Set(running.target.received)], { timeout: 90_000 }).toEqual(documents);
    await expect.poll(() => late.target.received, { timeout: 90_000 }).toEqual(lateDocuments);
    expect(new Set(running.target.keys).size).toBe(documents.length);
  });
}
