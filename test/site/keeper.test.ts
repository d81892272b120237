import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { deferred } from '../../common/lifecycle.ts';
import { EndpointLog } from '../../supervisor/endpoint-log.ts';
import { Keeper } from '../../supervisor/keeper.ts';
import { Remote } from '../../supervisor/remote.ts';
import { Site } from '../../supervisor/site.ts';
import { memoryLog } from '../support/parts.ts';
import { until } from '../support/programs.ts';
import { gate } from '../support/services.ts';

const found = (fingerprint) => ({ plan: { name: 'in', folder: '', token: '', environment: {}, fingerprint } });

async function serving(answer) {
  const server = createServer(async (request, response) => response.end(JSON.stringify(await answer(request))));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

/** A keeper on a runtime whose `on.start` and `on.stop` can stall or fail. A plan named `bad…` exits at once. */
async function setUp() {
  const url = await serving(() => ({ state: 'running', paused: false, counts: {} }));
  const [on, order, runs] = [{}, {}, []];
  const runtime = {
    controls: true,
    async start({ fingerprint }, { trial }) {
      await on.start?.(fingerprint);
      const exit = deferred();
      const run = { fingerprint, alive: true };
      const kill = async () => {
        run.alive = false;
        exit.resolve(1);
      };
      if (!trial) runs.push(run);
      if (fingerprint.startsWith('bad')) await kill();
      const stop = async () => kill(await on.stop?.());
      return { fingerprint, exited: exit.promise, urls: async () => (run.alive ? [url] : []), kill, stop };
    },
  };
  const log = new EndpointLog('in', memoryLog().log, false, () => {});
  const keeper = new Keeper('in', found('good'), undefined, { runtime, log, order: () => order });
  onTestFinished(() => keeper.close());
  const site = new Site({
    fleet: { keepers: new Map([['in', keeper]]), rescan() {} },
    orders: { of: () => order, give: (_, change) => Object.assign(order, change) },
  });
  await until(() => keeper.status);
  return { keeper, site, on, runs };
}

test('an edit during the trial of another has its own trial', async () => {
  const { keeper, on, runs } = await setUp();
  on.start = () => keeper.update(found('bad too'));
  keeper.update(found('bad'));
  await until(() => keeper.problems.length > 0 || runs.length > 1);
  expect(runs).toEqual([{ fingerprint: 'good', alive: true }]);
});

test('an edit whose trial cannot even be started is shown as bad', async () => {
  const { keeper, on, runs } = await setUp();
  on.start = () => Promise.reject(new Error('spawn E2BIG'));
  keeper.update(found('huge'));
  await until(() => keeper.problems.length > 0 || keeper.outage);
  expect([keeper.problems, runs]).toEqual([[expect.stringContaining('E2BIG')], [{ fingerprint: 'good', alive: true }]]);
});

test('an endpoint that dies after a broken edit runs again with its old settings', async () => {
  const { keeper, runs } = await setUp();
  keeper.update(found('bad'));
  await until(() => keeper.problems.length > 0);
  await keeper.remote.instance.kill();
  await expect.poll(() => runs[1], { timeout: 10_000 }).toEqual({ fingerprint: 'good', alive: true });
  expect(keeper.problems).not.toEqual([]);
});

test('a stop that fails says so, and is tried again', async () => {
  const { site, on, runs } = await setUp();
  on.stop = () => Promise.reject(new Error('the engine is away'));
  await expect(site.act('in', 'stop')).rejects.toThrow('the engine is away');
  on.stop = undefined;
  await until(() => !runs[0].alive);
});

test('an endpoint is shown as stopping until it has drained', async () => {
  const { keeper, site, on } = await setUp();
  const drain = gate();
  on.stop = () => drain.opened;
  const stopped = site.act('in', 'stop');
  await until(() => !keeper.remote);
  const during = await site.detail('in');
  drain.open();
  await stopped;
  expect([during.state, (await site.detail('in')).state]).toEqual(['stopping', 'stopped']);
});

test("pulls that overlap hand over each replica's lines once", async () => {
  const both = gate();
  let asked = 0;
  const urls = [
    await serving(() => ({ lines: ['a'], cursor: '1' })),
    await serving(async () => {
      if (++asked === 2) both.open();
      await both.opened;
      return { lines: ['b'], cursor: '1' };
    }),
  ];
  const remote = new Remote('in', { urls: async () => urls }, '');
  const lines = [];
  await Promise.all([1, 2].map(() => remote.pullLogs((line) => lines.push(line))));
  expect(lines).toEqual(['a', 'b']);
});
