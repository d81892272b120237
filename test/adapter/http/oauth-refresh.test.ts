import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { broker, inbound } from '../../support/parts.ts';
import { aes, run, tempFolder, until } from '../../support/programs.ts';
import { gate, httpServer, numbered } from '../../support/services.ts';
import { siteOf, siteUp } from '../../support/site.ts';
import { Client } from '../../support/stomp-client.ts';
import { authorizationServer } from './authorization-server.ts';

/** An authorization server and a broker. `start` starts an endpoint between them, and `send` queues messages. */
async function setUp(settings = {}) {
  const server = await authorizationServer();
  let queue = await broker();
  const env = { ...queue.env, ...server.env, AES_OAUTH_REFRESH_TOKEN: await server.approve(), ...settings };
  const send = async (...bodies) => (await queue.connect()).sendAll('orders', bodies);
  return {
    ...server,
    send,
    start: (more = {}) => inbound({ ...env, ...more }),
    async deliver(body) {
      await send(body);
      await until(() => server.received.includes(body));
    },
    stopBroker: () => queue.stop(),
    async restartBroker() {
      queue = await broker({ AES_DATA_DIR: queue.data, AES_STOMP_PORT: String(queue.port) });
    },
    /** Sends a message, and resolves when the token is spent, to the function that lets the answer go. */
    async holdRefresh() {
      const { opened, open } = gate();
      server.hooks.answering = () => opened;
      await send('held');
      await until(() => server.answers.length > 0);
      return open;
    },
    errors: () => server.answers.flatMap(({ error }) => error ?? []),
  };
}

test('calls share one refresh, and a restart makes none', async () => {
  const link = await setUp({ AES_CONCURRENCY: '4' });
  await link.send(...numbered(8));
  const first = await link.start();
  await until(() => link.received.length === 8);
  await first.stop();
  await link.start();
  await link.deliver('later');
  expect(link.answers).toHaveLength(1);
});

test('a token of ten minutes is renewed in its last half minute, and no sooner', async () => {
  const link = await setUp();
  await link.start();
  await link.deliver('first');
  const now = Date.now;
  const clock = vi.spyOn(Date, 'now');
  onTestFinished(() => clock.mockRestore());
  const issued = now();
  clock.mockImplementation(() => issued + 569_000);
  await link.deliver('early');
  expect(link.answers).toHaveLength(1);
  clock.mockImplementation(() => issued + 590_000);
  await link.deliver('late');
  expect([link.answers.length, link.errors()]).toEqual([2, []]);
});

test('a stop waits for a refresh, and stores its answer', async () => {
  const link = await setUp({ AES_DRAIN_TIMEOUT: '10ms' });
  const first = await link.start();
  const answer = await link.holdRefresh();
  const stopped = first.stop();
  await until(() =>
    first.probe('/healthz').then(
      () => false,
      () => true,
    ),
  );
  answer();
  await stopped;
  await link.start();
  await until(() => link.received.length > 0 || link.errors().length > 0);
  expect([link.answers.length, link.received]).toEqual([1, ['held']]);
});

test("a refresh outlasts a step's time limit", async () => {
  const link = await setUp({ AES_CALL_TIMEOUT: '1s' });
  const endpoint = await link.start();
  const answer = await link.holdRefresh();
  await endpoint.reaches('waiting', /no answer/);
  answer();
  await until(() => link.received.length > 0 || link.errors().length > 0);
  expect([link.answers.length, link.errors()]).toEqual([1, []]);
});

test('a token that cannot be stored is not used, and is stored when the broker is back', async () => {
  const link = await setUp();
  const first = await link.start();
  const answer = await link.holdRefresh();
  await link.stopBroker();
  answer();
  await first.reaches('waiting');
  await first.post('/pause');
  expect(link.service.requests).toEqual([]);
  await link.restartBroker();
  await first.stop();
  await link.start();
  await until(() => link.received.length > 0 || link.errors().length > 0);
  expect([link.answers.length, link.received]).toEqual([1, ['held']]);
});

test('a second process of the same name does not refresh', async () => {
  const link = await setUp();
  const both = [await link.start(), await link.start()];
  await link.send(...numbered(20));
  await until(() => link.received.length === 20 || both.some(({ text }) => /is waiting.*memory/.test(text())));
  expect([link.answers.length, link.errors()]).toEqual([1, []]);
});

test('a refused token blocks with the way out, and a new one in the settings replaces the stored one', async () => {
  const link = await setUp();
  const first = await link.start();
  await link.deliver('first');
  await first.stop();
  const mistaken = await link.start({ AES_OAUTH_REFRESH_TOKEN: 'mistyped' });
  await link.send('second');
  await mistaken.reaches('blocked', /Get a new one.*AES_OAUTH_REFRESH_TOKEN.*invalid_grant/);
  await mistaken.stop();
  await link.start({ AES_OAUTH_REFRESH_TOKEN: await link.approve() });
  await until(() => link.received.includes('second'));
  expect(link.service.requests.at(-1).headers.authorization).toBe(`Bearer ${link.answers.at(-1).access_token}`);
});

test('stored tokens go to no other server, and outlast the mistake', async () => {
  const link = await setUp();
  const first = await link.start();
  await link.deliver('first');
  await first.stop();
  const other = await httpServer(() => ({ status: 503 }));
  const mistaken = await link.start({ AES_OAUTH_URL: other.url });
  await link.send('second');
  await mistaken.reaches('waiting', /503/);
  await mistaken.stop();
  expect(other.requests[0].text).not.toContain(link.answers[0].refresh_token);
  expect(link.received).toEqual(['first']);
  await link.endAccess();
  await link.start();
  await until(() => link.received.includes('second'));
});

test('stored tokens are not sent for another client', async () => {
  const link = await setUp();
  const first = await link.start();
  await link.deliver('first');
  await first.stop();
  const mistaken = await link.start({ AES_OAUTH_CLIENT_ID: 'other' });
  await link.send('second');
  await mistaken.reaches('waiting', /invalid_client/);
  expect(link.received).toEqual(['first']);
});

test('tokens that a service echoes are masked, also those read from the memory', async () => {
  const link = await setUp();
  const first = await link.start();
  await link.deliver('first');
  await first.stop();
  const second = await link.start();
  await link.send('echo');
  const { reason } = await second.reaches('waiting', /500/);
  expect(reason).toMatch(/"access_token":"\*\*\*".*"refresh_token":"\*\*\*"/);
});

test('a rotating token survives kills, an edit and a restart of the site', async () => {
  const server = await authorizationServer();
  const settings = { AES_DIRECTION: 'inbound', AES_QUEUE: 'orders', AES_OAUTH_REFRESH_TOKEN: await server.approve() };
  const folder = siteOf({ in: { ...settings, ...server.env } });
  let site = await siteUp(folder);
  const deliver = async (body) => {
    if (server.answers.length > 0) await server.endAccess();
    await (await Client.login(site.stompPort, site.login)).sendAll('orders', [body]);
    await until(() => server.received.includes(body));
    await until(async () => (await site.broker.status()).queues.every(({ depth }) => depth === 0));
  };
  /** The endpoint's process, unless a trial runs beside it. */
  const running = async () => {
    const { stdout } = await run('ps', ['-o', 'pid=,args=', '--ppid', String(site.program.child.pid)]);
    const endpoints = stdout.split('\n').filter((line) => / endpoint\b/.test(line));
    return endpoints.length === 1 ? Number.parseInt(endpoints[0], 10) : undefined;
  };
  const replaced = (old) => until(async () => ![old, undefined].includes(await running()));

  await deliver('first');
  const killed = await until(running);
  process.kill(killed, 'SIGKILL');
  await replaced(killed);
  await deliver('after a kill');

  const edited = await until(running);
  appendFileSync(join(folder, 'endpoints/in/endpoint.env'), 'AES_USER_AGENT=edited\n');
  await replaced(edited);
  await deliver('after a trial');

  await site.program.kill('SIGKILL');
  site = await siteUp(folder);
  await deliver('after a restart');
  expect(server.answers.map(({ error }) => error)).toEqual(Array(4).fill(undefined));
}, 90_000);

test('no command spends the token, and aes try works with an access token', async () => {
  const server = await authorizationServer();
  const login = { ...server.env, AES_OAUTH_REFRESH_TOKEN: await server.approve() };
  const wsdl = `${server.service.url}/?wsdl`;
  const shared = { ...login, AES_DIRECTION: 'inbound', AES_QUEUE: 'orders' };
  const cwd = siteOf({
    in: shared,
    soap: { ...shared, AES_PROTOCOL: 'soap', AES_SERVICE_WSDL: wsdl, AES_INTERFACE: 'A' },
  });
  const said = async (args, options) => Object.values(await aes(args, { cwd, input: '{}', ...options })).join('\n');

  const { AES_PROTOCOL, AES_SERVICE_URL, ...env } = login;
  const making = ['new', 'fresh', '--direction', 'inbound', '--queue', 'q', '--wsdl', wsdl];
  const outputs = await Promise.all([
    said(['try', 'in', '--send']),
    said(['check', '--connect']),
    said(['operations', wsdl], { env }),
    said(making, { env, cwd: tempFolder({ 'aes.env': '' }) }),
  ]);
  for (const output of outputs) expect(output).toContain('access token in AES_BEARER_TOKEN');
  expect(outputs[1]).toContain('in and soap have the same AES_OAUTH_REFRESH_TOKEN');
  expect([server.answers, server.service.requests]).toEqual([[], []]);

  const issued = await fetch(env.AES_OAUTH_URL, {
    method: 'POST',
    headers: { authorization: `Basic ${btoa(`link:${env.AES_OAUTH_CLIENT_SECRET}`)}` },
    body: new URLSearchParams({ grant_type: 'client_credentials' }),
  });
  await said(['try', 'in', '--send'], { env: { AES_BEARER_TOKEN: (await issued.json()).access_token } });
  expect([server.answers.length, server.received]).toEqual([1, ['{}']]);
});
