import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { siteHistorySuite } from '../../supervisor/history/site-suite.ts';
import { brokerProcess } from '../../support/brokers.ts';
import { inbound } from '../../support/parts.ts';
import { aes, cleanups, envFile, until } from '../../support/programs.ts';
import { business, numbered } from '../../support/services.ts';
import { siteOf, siteUp } from '../../support/site.ts';
import { Client, texts } from '../../support/stomp-client.ts';
import { historySuite } from '../history/broker-suite.ts';
import { memorySuite } from '../memory/memory-suite.ts';
import { memoryQueueSuite } from '../memory/queue-suite.ts';
import { changesSuite } from '../sources/changes/broker-suite.ts';
import { pushSuite } from '../sources/push/broker-suite.ts';
import { flowSuite } from './link-suite.ts';
import { deletedQueueSuite, limitsSuite, rabbitMqSuite, restartInOutage } from './rabbitmq-suite.ts';
import { tlsListener, tlsSuite } from './rabbitmq-tls.ts';

/** All that an endpoint must do on a broker that is not ours. Each has a file of its own, so that they run side by side. */
export function otherBrokerSuite(kind, missing) {
  const queueTypes = kind === 'activemq' ? [undefined] : [undefined, 'quorum'];
  describe.skipIf(missing)(kind, () => {
    const isRabbitMq = kind !== 'activemq';
    const cleanup = cleanups();
    let broker;
    let tls;
    beforeAll(async () => {
      tls = isRabbitMq ? await tlsListener(cleanup) : undefined;
      broker = await brokerProcess(kind, cleanup, tls?.files);
    });
    afterAll(cleanup.run);

    // This comes first, since the endpoints that other tests kill leave gaps in the history.
    siteHistorySuite(() => broker.env);

    test('a wrong login blocks the endpoint, and on RabbitMQ so does a wrong virtual host', async () => {
      const shared = { ...broker.env, ...(await business()).env };
      await (await inbound({ ...shared, AES_BROKER_PASSWORD: 'not-this' })).reaches('blocked', /refused the login/);
      await (await inbound({ ...shared, AES_BROKER_VHOST: 'elsewhere' })).reaches(
        ...(isRabbitMq ? ['blocked', /elsewhere/] : ['running']),
      );
    });

    describe('history', () => historySuite(() => broker, { trimsItself: !isRabbitMq }));
    changesSuite(() => broker);
    if (isRabbitMq) rabbitMqSuite(() => broker);
    if (isRabbitMq) tlsSuite(() => ({ ...broker.env, ...tls.env }));
    if (kind === 'rabbitmq4') limitsSuite(() => broker);

    test('an outage with many restarts loses nothing from a queue of the default type', async () => {
      const target = await business();
      const env = { ...broker.env, ...target.env, AES_QUEUE: 'restarts' };
      await (await Client.login(broker.port)).sendAll('restarts', numbered(4));
      await restartInOutage({ service: target, env }, 22);
      await inbound(env);
      await expect.poll(() => target.received.toSorted()).toEqual(numbered(4));
    });

    describe.for(queueTypes)('queue type %s', (type) => {
      const settings = type ? { AES_QUEUE_TYPE: type } : {};
      const queueHeaders = { 'x-queue-type': type };
      flowSuite(() => broker, 'soap', { settings, queueHeaders });
      memorySuite(() => broker, settings);
      memoryQueueSuite(() => broker, settings);
      pushSuite(() => broker, { settings, queueHeaders });
      if (isRabbitMq) deletedQueueSuite(() => broker, type);

      test('aes dead replay works over STOMP, and the rest says that it needs the built-in broker', async () => {
        const target = await business();
        const queue = `replay-${type}`;
        const client = await Client.login(broker.port);
        const park = (body, more) =>
          client.send(`${queue}.dead`, body, { ...queueHeaders, 'aes-id': body, 'aes-parked-at': 'then', ...more });
        await park('record', { 'aes-kind': 'record' });
        for (const body of ['a', 'b', 'poison', 'c']) await park(body);
        const folder = siteOf(
          { in: { AES_DIRECTION: 'inbound', AES_QUEUE: queue, ...target.env } },
          envFile({ ...broker.env, ...settings }),
        );
        const site = await siteUp(folder);
        const cli = (args) => aes([...args.split(' '), '--url', site.supervisor.url], { cwd: folder });

        expect((await cli(`dead replay ${queue} b`)).stdout).toBe('replayed 1 message\n');
        expect(await cli(`dead replay ${queue} --all`)).toMatchObject({
          stdout: 'replayed 3 messages\n',
          stderr: expect.stringContaining('left record'),
        });
        await expect.poll(() => target.keys).toEqual(['b', 'a', 'c']);
        await until(async () => (await site.supervisor.status()).endpoints[0].counts.parked === 1);
        await client.subscribe(`${queue}.dead`, queueHeaders);
        expect(texts(await client.take(2))).toEqual(['record', 'poison']);
        expect((await site.supervisor.status()).broker).toEqual({ builtIn: false });
        expect(await cli('dead list')).toMatchObject({
          code: 1,
          stderr: expect.stringContaining('needs the built-in broker'),
        });
      });
    });
  });
}
