import { fastify } from 'fastify';
import { describe, expect, test } from 'vitest';
import { supervisorRegistry } from '../../../supervisor/monitoring/metrics.ts';
import { addTargets } from '../../../supervisor/monitoring/targets.ts';
import { broker } from '../../support/parts.ts';

function appOf(endpoints, brokerApi) {
  const all = Object.entries(endpoints).map(([name, urls]) => ({
    name,
    client: urls && { instance: { urls: async () => urls } },
  }));
  const fleet = { all: () => all, find: (wanted) => all.find(({ name }) => name === wanted) };
  const app = fastify();
  // Compose names the built-in broker's API also where the site has another broker.
  const settings = { AES_BROKER_API: new URL(brokerApi ?? 'http://unused.test') };
  addTargets(app, fleet, brokerApi !== undefined, settings);
  return app;
}

async function listed(app, url = '/targets') {
  const groups = (await app.inject({ url, headers: { host: 'supervisor:8080' } })).json();
  return groups.map(
    ({ targets, labels }) =>
      `${labels.aes_part} ${labels.instance} ${labels.__scheme__}://${targets}${labels.__metrics_path__}`,
  );
}

describe('/targets', () => {
  test('lists every replica at its own address, and loopback ones through the supervisor', async () => {
    const app = appOf(
      { a: ['http://a1.test:9464', 'http://a2.test:9464'], local: ['http://[::1]:9464'], down: undefined },
      'https://broker.test:61614',
    );
    expect(await listed(app)).toEqual([
      'supervisor supervisor http://supervisor:8080/metrics',
      'broker broker https://broker.test:61614/metrics',
      'endpoint a@a1.test:9464 http://a1.test:9464/metrics',
      'endpoint a@a2.test:9464 http://a2.test:9464/metrics',
      'endpoint local http://supervisor:8080/targets/endpoint/local',
    ]);
  });

  test('relays every part when asked to, and lists no broker that is not its own', async () => {
    expect(await listed(appOf({ a: ['http://a.test:9464'] }), '/targets?relay=all')).toEqual([
      'supervisor supervisor http://supervisor:8080/metrics',
      'endpoint a http://supervisor:8080/targets/endpoint/a',
    ]);
  });

  test("the relay reaches only the site's own parts, and says when one is down", async () => {
    const [own, other] = [await broker(), await broker()];
    const app = appOf({ a: [own.url, `http://localhost:${new URL(own.url).port}`] }, own.url);
    const replica = (part) => app.inject(`/targets/endpoint/a@${new URL(part.url).host}`);
    expect((await replica(own)).body).toContain('aes_broker_connections 0');
    expect((await replica(other)).statusCode).toBe(404);

    await own.stop();
    const reply = await app.inject('/targets/broker/broker');
    expect([reply.statusCode, reply.json().message]).toEqual([
      502,
      expect.stringMatching(/^broker at \S+ (refused|cut) the/),
    ]);
  });
});

describe("the supervisor's metrics", () => {
  const metrics = (status, builtIn = true) => {
    const restarts = { exited: 3, hung: 1, changed: 0, operator: 0 };
    const views = () => [{ name: 'a', state: 'down', reason: 'it ended', problems: [], restarts }];
    return supervisorRegistry({ views, queues: { builtIn, status } }).metrics();
  };
  const refuses = () => Promise.reject(new Error('refused'));

  test('show an endpoint that is down, and its restarts', async () => {
    expect((await metrics(refuses, false)).match(/^aes_supervisor.* [1-9]$|broker_up/gm)).toEqual([
      'aes_supervisor_endpoint_state{endpoint="a",state="down"} 1',
      'aes_supervisor_restarts_total{endpoint="a",reason="exited"} 3',
      'aes_supervisor_restarts_total{endpoint="a",reason="hung"} 1',
    ]);
  });

  test.each([
    ['refuses', refuses],
    ['is frozen', () => new Promise(() => {})],
  ])('are served when the broker %s', async (_, status) => {
    expect(await metrics(status)).toContain('\naes_supervisor_broker_up 0');
  });
});
