import { randomUUID } from 'node:crypto';
import { expect, onTestFinished, test } from 'vitest';
import { MiB } from '../../../common/units.ts';
import { otherQueues } from '../../../supervisor/queues/other.ts';
import { endpointSettings, inbound, outbound } from '../../support/parts.ts';
import { until } from '../../support/programs.ts';
import { business, numbered } from '../../support/services.ts';
import { Client, texts } from '../../support/stomp-client.ts';

const QUORUM = { 'x-queue-type': 'quorum' };
const POISON = '{"poison":1}';

/** A new queue and a service. The test's own client makes the queue, as the first release or another program would. */
async function link(broker, type, settings = {}) {
  const queue = `q-${randomUUID()}`;
  const service = await business('http');
  const queueHeaders = { 'x-queue-type': type };
  const env = { ...broker.env, ...service.env, AES_QUEUE: queue, ...(type && { AES_QUEUE_TYPE: type }), ...settings };
  const client = await Client.login(broker.port);
  return {
    queue,
    service,
    env,
    async fill(bodies, name = queue, headers = {}) {
      for (const body of bodies) await client.send(name, body, { ...queueHeaders, 'aes-id': randomUUID(), ...headers });
      return bodies;
    },
    async read(name, count) {
      const reader = await Client.login(broker.port);
      await reader.subscribe(name, queueHeaders);
      await until(() => reader.frames.length >= count);
      return texts(await reader.take(count));
    },
    /** Has the first messages of a quorum queue delivered and taken back. */
    async wear(name, times, count = 1) {
      for (let round = 0; round < times; round++) {
        const consumer = await Client.login(broker.port);
        await consumer.subscribe(name, { ...QUORUM, 'prefetch-count': count });
        await consumer.take(count);
        await consumer.request('DISCONNECT');
      }
    },
  };
}

/** Starts and stops an inbound endpoint while its target is down. */
export async function restartInOutage({ service, env }, times) {
  service.on.put = () => ({ status: 503 });
  let log = '';
  for (let round = 0; round < times; round++) {
    const into = await inbound(env);
    await into.reaches('waiting', /503/);
    await into.stop();
    log += into.text();
  }
  service.on.put = undefined;
  return log;
}

/** What holds for both versions of RabbitMQ, with queues of this type. */
export function deletedQueueSuite(broker, type) {
  test('a message is parked even if the queue for parked ones was deleted just before', async () => {
    const { queue, service, env, fill, read } = await link(broker(), type);
    await fill([POISON]);
    const into = await inbound(env);
    await until(async () => (await into.counts()).parked === 1);
    await broker().control('delete_queue', `${queue}.dead`);
    await fill(['{"poison":2}', 'after']);
    await expect.poll(() => service.received).toEqual(['after']);
    expect(await read(`${queue}.dead`, 1)).toEqual(['{"poison":2}']);
  });

  test('both endpoints make a deleted queue again, and records flow on', async () => {
    const { queue, service, env } = await link(broker(), type);
    const [out] = [await outbound(env), await inbound(env)];
    service.enqueue(['1']);
    await expect.poll(() => service.received).toEqual(['1']);
    const sentBy = performance.now();
    await broker().control('delete_queue', queue);
    // The manual promises this for sends that come a second after the one before.
    await until(() => performance.now() - sentBy > 1000);
    service.enqueue(['2', '3']);
    await expect.poll(() => service.received).toEqual(['1', '2', '3']);
    expect((await out.counts()).published).toBe(3);
  });
}

/** What holds for both versions of RabbitMQ. */
export function rabbitMqSuite(broker) {
  test("a message's headers do not make the queue for parked ones expire", async () => {
    const { queue, service, env, fill, read } = await link(broker());
    await fill(['first']);
    await fill([POISON], queue, { 'x-message-ttl': '1', 'x-max-length': '0', 'auto-delete': 'true' });
    await fill(['last']);
    await inbound(env);
    await expect.poll(() => service.received).toEqual(['first', 'last']);
    expect(await read(`${queue}.dead`, 1)).toEqual([POISON]);
  });

  test('a queue of another type blocks the endpoint, which names the setting', async () => {
    const { service, env, fill } = await link(broker(), 'quorum', { AES_QUEUE_TYPE: 'classic' });
    await fill(['1']);
    service.enqueue(['2']);
    for (const start of [inbound, outbound]) await (await start(env)).reaches('blocked', /Set AES_QUEUE_TYPE/);
    expect(service.marked).toEqual([]);
  });

  test('a park that the broker refuses blocks the endpoint, which keeps the message and leaves the target alone', async () => {
    const { queue, service, env, fill, read } = await link(broker(), 'quorum');
    await (await Client.login(broker().port)).send(`${queue}.dead`, 'makes it a classic queue');
    await fill([POISON, 'after']);
    const into = await inbound(env);
    await until(() => into.entries.filter(({ state }) => state === 'blocked').length >= 3);
    await into.reaches('blocked', /inequivalent arg/);
    expect(service.count('put')).toBe(3);
    await broker().control('delete_queue', `${queue}.dead`);
    await expect.poll(() => service.received).toEqual(['after']);
    expect(await read(`${queue}.dead`, 1)).toEqual([POISON]);
  });
}

/** RabbitMQ 4 on its default settings. */
export function limitsSuite(broker) {
  test('an outage with more restarts than the delivery limit loses nothing, and keeps the order', async () => {
    const linked = await link(broker(), 'quorum');
    const documents = await linked.fill(numbered(8));
    await restartInOutage(linked, 28);
    await inbound(linked.env);
    await expect.poll(() => linked.service.received).toEqual(documents);
  });

  test('messages that arrive on their last delivery are saved, also those that wait for their turn', async () => {
    const linked = await link(broker(), 'quorum', { AES_CONCURRENCY: '2', AES_ORDER_KEY: '"same"' });
    const documents = await linked.fill(numbered(20));
    await linked.wear(linked.queue, 20, 16);
    await restartInOutage(linked, 2);
    await inbound(linked.env);
    await expect.poll(() => linked.service.received).toEqual(documents);
  });

  test('endpoints that share a queue save such messages too', async () => {
    const linked = await link(broker(), 'quorum', { AES_EXCLUSIVE: 'false' });
    const documents = await linked.fill(numbered(3));
    await linked.wear(linked.queue, 20, 2);
    await restartInOutage(linked, 2);
    await Promise.all([inbound(linked.env), inbound(linked.env)]);
    await expect.poll(() => linked.service.received.toSorted()).toEqual(documents);
  });

  test('a user who may not make the queue for held messages loses only their order, and is told', async () => {
    const user = `user-${randomUUID()}`;
    const linked = await link(broker(), 'quorum', { AES_BROKER_USER: user });
    const allowed = `^(amq\\.default|${linked.queue}(\\.dead)?)$`;
    await broker().control('add_user', user, 'guest');
    await broker().control('set_permissions', user, allowed, allowed, allowed);
    const documents = await linked.fill(numbered(3));
    await linked.wear(linked.queue, 20, 2);
    expect(await restartInOutage(linked, 1)).toMatch(/to the back of its queue.*aes-held/);
    await inbound(linked.env);
    await expect.poll(() => linked.service.received.toSorted()).toEqual(documents);
  });

  test('an inbound endpoint drains its queue while a disk alarm holds up senders', async () => {
    const linked = await link(broker(), 'quorum');
    const documents = await linked.fill(numbered(4));
    await linked.wear(linked.queue, 20, 2);
    onTestFinished(() => broker().control('set_disk_free_limit', '50MB'));
    await broker().control('set_disk_free_limit', '1000000GB');
    await inbound({ ...linked.env, AES_CALL_TIMEOUT: '5m' });
    await expect.poll(() => linked.service.received).toEqual(documents);
  });

  test('a parked message outlasts any number of replays that fail', async () => {
    const { queue, env, fill, read } = await link(broker(), 'quorum');
    await (await Client.login(broker().port)).send(queue, 'makes it a classic queue');
    await fill(['parked'], `${queue}.dead`);
    const queues = otherQueues(endpointSettings({ ...env, AES_DIRECTION: 'inbound' }));
    const allow = async () => undefined;
    for (let refused = 0; refused < 23; ) {
      const failure = await queues.replay(`${queue}.dead`, {}, allow).catch((error) => error.message);
      // RabbitMQ now and then gives no cause, and that round may have cost no delivery.
      expect(failure).toMatch(/inequivalent arg|Processing error/);
      if (failure.includes('inequivalent')) refused++;
    }
    expect(await read(`${queue}.dead`, 1)).toEqual(['parked']);
  });

  test('a message over the frame limit blocks the endpoint, which names its size and the setting', async () => {
    const { service, env } = await link(broker());
    service.enqueue(['x'.repeat(5 * MiB)]);
    await (await outbound(env)).reaches('blocked', /5(\.0)? MiB.*stomp\.max_frame_size/);
    expect(service.marked).toEqual([]);
  });
}
