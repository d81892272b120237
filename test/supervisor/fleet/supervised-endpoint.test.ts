import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { deferred } from '../../../common/lifecycle.ts';
import { scanSite } from '../../../supervisor/discovery/scan.ts';
import { SupervisedEndpoint } from '../../../supervisor/fleet/supervised-endpoint.ts';
import { EndpointLog } from '../../../supervisor/logs/endpoint-log.ts';
import { Actions } from '../../../supervisor/operations/actions.ts';
import { Overview } from '../../../supervisor/operations/overview.ts';
import { parkMessage } from '../../../supervisor/operations/park.ts';
import { memoryLog } from '../../support/parts.ts';
import { until, writeFiles } from '../../support/programs.ts';
import { business, gate, httpServer } from '../../support/services.ts';
import { siteOf } from '../../support/site.ts';

const found = (fingerprint) => ({ config: { name: 'in', folder: '', token: '', environment: {}, fingerprint } });

const RUNNING = JSON.stringify({ state: 'running', paused: false, counts: {} });

/**
 * An endpoint on a runtime whose `on.start`, `on.stop` and `on.request` can stall or fail.
 * A config named `bad…` exits at once, and one named `mute` never listens.
 */
async function setUp() {
  const on = {};
  const override = {};
  const runs = [];
  const { url } = await httpServer((request) => on.request?.(request) || RUNNING);
  const runtime = {
    controls: true,
    async start({ fingerprint }, { trial, output }) {
      await on.start?.(fingerprint, output);
      const exit = deferred();
      const run = { fingerprint, alive: true };
      const kill = async () => {
        run.alive = false;
        exit.resolve(1);
      };
      if (!trial) runs.push(run);
      if (fingerprint.startsWith('bad')) await kill();
      const stop = async () => kill(await on.stop?.());
      const urls = async () => (run.alive && fingerprint !== 'mute' ? [url] : []);
      return { fingerprint, exited: exit.promise, urls, kill, stop };
    },
  };
  const log = new EndpointLog('in', memoryLog().log, false, () => {});
  const endpoint = new SupervisedEndpoint('in', found('good'), { runtime, log, override: () => override });
  onTestFinished(() => endpoint.keeper.close());
  const overrides = { of: () => override, change: (_, change) => Object.assign(override, change) };
  const actions = new Actions({ fleet: { rescan() {} }, overrides });
  const overview = new Overview({ overrides });
  const site = { act: (action) => actions.onEndpoint(endpoint, action), detail: () => overview.detail(endpoint) };
  await until(() => endpoint.monitor.status);
  return { endpoint, site, on, runs };
}

test('an edit during the trial of another has its own trial', async () => {
  const { endpoint, on, runs } = await setUp();
  on.start = () => endpoint.update(found('bad too'));
  endpoint.update(found('bad'));
  await until(() => endpoint.versions.problems.length > 0 || runs.length > 1);
  expect(runs).toEqual([{ fingerprint: 'good', alive: true }]);
});

test('an edit whose trial cannot even be started is shown as bad', async () => {
  const { endpoint, on, runs } = await setUp();
  on.start = () => Promise.reject(new Error('spawn E2BIG'));
  endpoint.update(found('huge'));
  await until(() => endpoint.versions.problems.length > 0 || endpoint.monitor.trouble);
  expect([endpoint.versions.problems, runs]).toEqual([
    [expect.stringContaining('E2BIG')],
    [{ fingerprint: 'good', alive: true }],
  ]);
});

test('an endpoint that dies after a broken edit runs again with its old settings', async () => {
  const { endpoint, runs } = await setUp();
  endpoint.update(found('bad'));
  await until(() => endpoint.versions.problems.length > 0);
  await endpoint.client.instance.kill();
  await expect.poll(() => runs[1], { timeout: 10_000 }).toEqual({ fingerprint: 'good', alive: true });
  expect(endpoint.versions.problems).not.toEqual([]);
});

test('a stop that fails says so, and is tried again', async () => {
  const { site, on, runs } = await setUp();
  on.stop = () => Promise.reject(new Error('the engine is away'));
  await expect(site.act('stop')).rejects.toThrow('the engine is away');
  on.stop = undefined;
  await until(() => !runs[0].alive);
});

test('an endpoint is shown as stopping until it has drained', async () => {
  const { endpoint, site, on } = await setUp();
  const drain = gate();
  on.stop = () => drain.opened;
  const stopped = site.act('stop');
  await until(() => !endpoint.client);
  const during = await site.detail();
  drain.open();
  await stopped;
  expect([during.state, (await site.detail()).state]).toEqual(['stopping', 'stopped']);
});

test('a stop does not wait for the verdict of a trial', { timeout: 30_000 }, async () => {
  const { endpoint, site, on, runs } = await setUp();
  const tried = gate();
  on.start = () => tried.open();
  endpoint.update(found('mute'));
  await tried.opened;
  expect(await site.act('stop')).toBe('stopped in');
  expect([runs, endpoint.versions.problems]).toEqual([[{ fingerprint: 'good', alive: false }], []]);
});

test('a trial that ends with nothing but blank lines is refused with its exit code', async () => {
  const { endpoint, site, on } = await setUp();
  on.start = (_, output) => output('');
  endpoint.update(found('bad'));
  await expect(site.act('restart')).rejects.toThrow('has bad settings: its trial ended with code 1');
});

test.each(['start', 'restart'])('a %s that fails says so', async (action) => {
  const { site, on } = await setUp();
  await site.act('stop');
  on.start = () => Promise.reject(new Error('the engine is away'));
  await expect(site.act(action)).rejects.toThrow('the engine is away');
});

test("an endpoint that refuses the supervisor's token is not shown as it last was", async () => {
  const { endpoint, site, on } = await setUp();
  on.request = ({ url }) => url.startsWith('/api/') && { status: 401 };
  await endpoint.monitor.refresh();
  expect(await site.detail()).toMatchObject({ state: 'down', reason: expect.stringContaining('token') });
  on.request = undefined;
  await expect.poll(async () => (await site.detail()).state).toBe('running');
});

test('a refused token is no reason to restart an endpoint and park its next message', async () => {
  const { endpoint, on } = await setUp();
  on.request = ({ url }) => url.startsWith('/api/') && { status: 401 };
  await expect(parkMessage(endpoint, undefined)).rejects.toThrow("refuses the supervisor's token");
  expect(endpoint.restarts.counts.operator).toBe(0);
});

test('an endpoint that is adopted while its folder is broken can still be asked', async () => {
  const folder = siteOf({ in: { AES_DIRECTION: 'inbound', AES_QUEUE: 'orders', ...(await business()).env } });
  const scan = scanSite(folder, () => new Map(), 'admin-token');
  const { token, fingerprint } = scan().get('in').config;
  const { url } = await httpServer(({ headers }) =>
    headers.authorization === `Bearer ${token}` ? RUNNING : { status: 401 },
  );
  writeFiles(join(folder, 'endpoints/in'), { 'endpoint.env': 'AES_DIRECTION=sideways' });

  const adopted = { fingerprint, exited: new Promise(() => {}), urls: async () => [url], async stop() {} };
  const log = new EndpointLog('in', memoryLog().log, false, () => {});
  const endpoint = new SupervisedEndpoint(
    'in',
    scan().get('in'),
    { runtime: { controls: true }, log, override: () => ({}) },
    adopted,
  );
  onTestFinished(() => endpoint.keeper.close());
  await endpoint.monitor.refresh();
  expect([endpoint.monitor.status?.state, endpoint.versions.problems.length > 0]).toEqual(['running', true]);
});
