import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { ApiClient } from '../../../common/http/api-client.ts';
import { deferred } from '../../../common/lifecycle.ts';
import { readSettings } from '../../../common/settings/read.ts';
import { supervisorSchema } from '../../../common/settings/supervisor.ts';
import { variablesOf } from '../../../common/settings/variables.ts';
import { scanList, scanSite } from '../../../supervisor/discovery/scan.ts';
import { EndpointLogins } from '../../../supervisor/logins/endpoint-logins.ts';
import { listedLogins } from '../../../supervisor/logins/listed-logins.ts';
import { siteLogins } from '../../../supervisor/logins/site-logins.ts';
import { broker, LOGIN, memoryLog, TOKEN } from '../../support/parts.ts';
import { aes, envFile, freePort, tempFolder, until, writeFiles } from '../../support/programs.ts';
import { siteOf, siteUp } from '../../support/site.ts';
import { Client } from '../../support/stomp-client.ts';

const INBOUND = { AES_DIRECTION: 'inbound', AES_INTERFACE: 'X', AES_SERVICE_URL: 'http://127.0.0.1:9/' };
const reading = (AES_QUEUE, more) => ({ ...INBOUND, AES_QUEUE, ...more });
const edit = (site, name, settings) => writeFiles(site, { [`endpoints/${name}/endpoint.env`]: envFile(settings) });
const clientOf = (part) => new ApiClient('the broker', part.url, TOKEN);

/** By endpoint, the queues that the broker lets it read. */
async function readsIn(part) {
  const { logins } = await part.api('/logins');
  return Object.fromEntries(logins.map(({ endpoint, reads }) => [endpoint, reads.join().replaceAll('/queue/', '')]));
}

/** A site's logins, over a runtime whose instances end when they are told to. */
function supervise(site, part, adopted = new Map()) {
  const variables = { ...LOGIN, AES_BROKER_URL: 'stomp://broker:61613' };
  const scan = scanSite(site, () => variablesOf(variables), TOKEN, variables.AES_BROKER_URL);
  const runtime = {
    controls: true,
    adopt: async () => adopted,
    start: async ({ fingerprint }) => ({ ...instanceOf(fingerprint), readsAtStart: await readsIn(part) }),
  };
  const logged = memoryLog();
  const watched = siteLogins({ scan, runtime }, clientOf(part), logged.log);
  onTestFinished(() => watched.logins.close());
  return {
    ...watched,
    ...logged,
    variables,
    start: (name) => watched.runtime.start(watched.scan().get(name).config, {}),
    async reads() {
      watched.scan();
      await watched.logins.sync();
      return readsIn(part);
    },
  };
}

function instanceOf(fingerprint) {
  const { promise, resolve } = deferred();
  return { fingerprint, exited: promise, exit: () => resolve(0) };
}

test('rights are there before a start, cover a trial and a drain, and end with the exit', async () => {
  const site = siteOf({ a: reading('old'), stopped: reading('other') });
  const supervisor = supervise(site, await broker());
  const first = await supervisor.start('a');
  expect(first.readsAtStart).toEqual({ a: 'old', stopped: 'other' });

  edit(site, 'a', reading('new'));
  const trial = await supervisor.start('a');
  expect(trial.readsAtStart.a).toBe('new,old');
  trial.exit();
  expect((await supervisor.reads()).a).toBe('old');
  first.exit();
  const second = await supervisor.start('a');
  expect(second.readsAtStart.a).toBe('new');

  edit(site, 'stopped', { AES_QEUE: 'bad' });
  rmSync(join(site, 'endpoints/a'), { recursive: true });
  expect(await supervisor.reads()).toEqual({ a: 'new', stopped: 'other' });
  second.exit();
  expect(await supervisor.reads()).toEqual({ stopped: 'other' });
});

test('an adopted endpoint keeps its rights, though its folder changed while no supervisor ran', async () => {
  const [site, part] = [siteOf({ a: reading('old') }), await broker()];
  const running = await supervise(site, part).start('a');
  edit(site, 'a', reading('new'));
  const next = supervise(site, part, new Map([['a', running]]));
  next.scan();
  await next.runtime.adopt();
  expect(await next.reads()).toEqual({ a: 'old' });
  running.exit();
  expect(await next.reads()).toEqual({ a: 'new' });
});

test('a broker that was away, and has lost its logins, is given them again', async () => {
  const first = await broker();
  const supervisor = supervise(siteOf({ a: reading('q') }), first);
  await supervisor.reads();
  await first.stop();
  await supervisor.logins.sync();
  await supervisor.logins.sync();
  expect(supervisor.text()).toMatch(/^cannot give the broker the endpoints' logins yet: /);
  const second = await broker({ AES_HTTP_PORT: new URL(first.url).port });
  supervisor.logins.start();
  await expect.poll(() => readsIn(second)).toEqual({ a: 'q' });
});

test("an endpoint that chooses its broker or its login keeps the site's, and so do all if the site moves", async () => {
  const site = siteOf({
    plain: reading('q'),
    url: reading('q', { AES_BROKER_URL: 'stomp://broker:61613' }),
    user: reading('q', { AES_BROKER_USER: 'me' }),
  });
  const supervisor = supervise(site, await broker());
  const logins = () =>
    [...supervisor.scan().values()].map(({ config: { environment: env, token } }) =>
      `${env.AES_BROKER_USER} ${env.AES_BROKER_PASSWORD}`.replace(token, 'token'),
    );
  expect(logins()).toEqual(['endpoint/plain token', 'guest guest', 'me guest']);
  expect(await supervisor.reads()).toEqual({ plain: 'q' });
  supervisor.variables.AES_BROKER_URL = 'stomp://rabbit:61613';
  expect(logins()).toEqual(['guest guest', 'guest guest', 'me guest']);
  expect(await supervisor.reads()).toEqual({});
});

test('external endpoints get the listed rights, and lose the earlier ones once an upgrade has had its time', async () => {
  const part = await broker();
  async function give(listed, overlap) {
    const given = variablesOf({
      AES_BROKER_API: part.url,
      AES_ENDPOINTS: 'a=http://a,bad=http://bad,gone=http://gone,shared=http://shared',
      AES_DISABLED_ENDPOINTS: 'off',
      AES_ENDPOINT_TOKENS_DIR: tempFolder({ a: 'a-token\n', bad: 'b', gone: 'g', shared: 's' }),
      AES_ENDPOINT_QUEUES: JSON.stringify(listed),
    });
    const settings = readSettings(supervisorSchema, given);
    const scan = scanList(settings, () => []);
    const wanted = listedLogins(settings.AES_ENDPOINT_QUEUES, scan, overlap);
    await new EndpointLogins(clientOf(part), wanted, memoryLog().log).sync();
    return readsIn(part);
  }
  await give({ a: reading('old'), bad: reading('kept'), gone: reading('q') }, 0);
  const upgraded = { a: reading('/queue/new', { AES_DIRECTION: 'IB' }), bad: reading('no queue'), off: reading('q') };
  expect(await give(upgraded, undefined)).toEqual({ a: 'new,old', bad: 'kept', gone: 'q', off: '' });
  expect(await give(upgraded, 0)).toEqual({ a: 'new', bad: 'kept', off: '' });
  await (await part.connect({ login: 'endpoint/a', passcode: 'a-token' })).subscribe('new');
  await expect(part.connect({ login: 'endpoint/off', passcode: '' })).rejects.toThrow(/unknown or revoked/);
  await expect(give(['a'], 0)).rejects.toThrow(/AES_ENDPOINT_QUEUES must be JSON such as/);
});

const TELLING_HOOK = `import { writeFileSync } from 'node:fs';
export async function put(message, { memory }) {
  writeFileSync('../../environment.json', JSON.stringify(process.env));
  await memory.set('last', 'seen');
  return true;
}`;

test("under aes up an endpoint holds only its own login, which goes with the endpoint's folder", async () => {
  const settings = { AES_DIRECTION: 'inbound', AES_QUEUE: 'orders', AES_PROTOCOL: 'hooks' };
  const folder = siteOf({ in: { ...settings, files: { 'hooks.mjs': TELLING_HOOK } } }, 'AES_BROKER_USER=site-user\n');
  const env = { AES_STOMP_PORT: String(await freePort()), AES_BROKER_PASSWORD: 'site-password' };
  const site = await siteUp(folder, { env });
  const shared = await Client.login(site.stompPort, { login: 'site-user', passcode: 'site-password' });
  await shared.send('orders', '{}');
  await until(async () => (await site.supervisor.api('/endpoints/in')).counts?.delivered === 1);

  const environment = readFileSync(join(folder, 'environment.json'), 'utf8');
  for (const secret of ['site-user', 'site-password', site.token, 'data/secrets'])
    expect(environment).not.toContain(secret);
  const { AES_BROKER_USER: login, AES_BROKER_PASSWORD: passcode } = JSON.parse(environment);
  await expect((await Client.login(site.stompPort, { login, passcode })).send('wages', 'x')).rejects.toThrow(/may not/);
  await expect(shared.subscribe('/memory/in')).rejects.toThrow(/has a login of its own/);
  const listed = await aes(['memory', 'list', '--json', '--site', folder], { env });
  expect(JSON.parse(listed.stdout).memories).toMatchObject([{ endpoint: 'in', held: true }]);

  const thief = await Client.login(site.stompPort, { login, passcode });
  rmSync(join(folder, 'endpoints/in'), { recursive: true });
  expect((await thief.error()).headers.message).toMatch(/revoked/);
});
