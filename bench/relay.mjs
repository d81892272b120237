// Source to target, beside a baseline, and the endpoint's own costs. docs/figures.md has the method.
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import { changesParts } from './changes.mjs';
import { push } from './push.mjs';
import { siteUp, systems } from './support/link.mjs';
import {
  cpuOf,
  endpointPids,
  freePort,
  median,
  memoryOf,
  quantile,
  root,
  runParts,
  start,
  startAes,
  startBroker,
  until,
} from './support/processes.mjs';

const TURNS = 3;
const HISTORY_TURNS = Number(process.env.BENCH_TURNS ?? 41);

/** Runs each entrant in turn, after a turn that warms up. It prints their median rates, and how they compare with the first. */
async function inTurns(entrants, turns = TURNS) {
  const results = Object.fromEntries(Object.keys(entrants).map((name) => [name, []]));
  for (let turn = 0; turn <= turns; turn++) {
    for (const [name, { link, count }] of Object.entries(entrants)) results[name].push(await link.rate(count));
  }
  const table = {};
  let first;
  for (const [name, [, ...rates]] of Object.entries(results)) {
    const rate = median(rates);
    first ??= rate;
    table[name] = { 'records/s': rate, 'times the first': (rate / first).toFixed(2), turns: rates.join(' ') };
  }
  console.table(table);
}

async function ours(count, options, env) {
  const link = await systems(options);
  return { link, count, site: await siteUp(link.endpoints('q'), env) };
}

async function theirs() {
  const rabbit = await startBroker('rabbitmq');
  const link = await systems();
  const relay = link.startBaseline(rabbit, 'baseline');
  return { link, count: 1000, site: { stop: () => Promise.all([...relay, rabbit].map((child) => child.stop())) } };
}

const stopAll = (entrants) => Promise.all(Object.values(entrants).map(({ site }) => site?.stop()));

async function rates() {
  const baseline = await theirs();
  const entrants = {
    baseline,
    classic: await ours(4000),
    'lists of 100, 16 calls at once': await ours(10_000, { list: 100, concurrent: true }),
  };
  await inTurns(entrants);

  const delays = {};
  for (const name of ['baseline', 'classic']) {
    const taken = await entrants[name].link.delays(500);
    delays[name] = {
      'median ms': quantile(taken, 0.5).toFixed(1),
      '99th percentile ms': quantile(taken, 0.99).toFixed(1),
    };
  }
  console.table(delays);
  await stopAll(entrants);
  const wsdl = baseline.link.endpoints('q')['q-out'].AES_SERVICE_WSDL;
  console.table(
    JSON.parse(await text(start(process.execPath, [join(root, 'bench/limits.mjs'), wsdl], {}, 'pipe').stdout)),
  );
}

async function compare(entrants, turns) {
  await inTurns(entrants, turns);
  await stopAll(entrants);
}

const batches = async () =>
  compare({ baseline: await theirs(), 'lists and batches of 100': await ours(40_000, { list: 100, batch: 100 }) });

/** Each turn has a new site, while the baseline stays warm. */
async function first() {
  const rate = async (count) => {
    const { link, site } = await ours();
    return link.rate(count).finally(site.stop);
  };
  await compare({ baseline: await theirs(), "a new site's first 4,000": { link: { rate }, count: 4000 } });
}

const slow = async () =>
  compare({
    'one at a time': await ours(40, { latency: 50, list: 100 }),
    '16 at once': await ours(640, { latency: 50, list: 100, concurrent: true }),
  });

/** What the history costs a link: its rate, and the processor time of the site's processes for each record. */
async function historyCost(count, options) {
  const entrants = {
    off: await ours(count, options, { AES_TRACE_SIZE: '0' }),
    'keys only': await ours(count, options),
    contents: await ours(count, options, { AES_HISTORY: '7d' }),
  };
  const timesOf = ({ site }) =>
    [['site', site.pid], ...endpointPids(site.pid)].map(([name, pid]) => [name, cpuOf(pid)]);
  for (const { link } of Object.values(entrants)) await link.rate(4 * count);
  const before = Object.values(entrants).map((entrant) => new Map(timesOf(entrant)));
  // The difference is smaller than a machine's drift, so the turns are many and short.
  await inTurns(entrants, HISTORY_TURNS);
  // The last events are still on their way.
  await setTimeout(3000);
  const table = {};
  for (const [index, [name, entrant]] of Object.entries(entrants).entries()) {
    const records = (HISTORY_TURNS + 1) * count;
    const spent = timesOf(entrant).map(([part, seconds]) => [
      `${part} µs`,
      Math.round((1e6 * (seconds - before[index].get(part))) / records),
    ]);
    table[name] = { ...Object.fromEntries(spent), 'µs a record': spent.reduce((sum, [, each]) => sum + each, 0) };
  }
  console.table(table);
  await stopAll(entrants);
}

const history = () => historyCost(500);
const historyOfBatches = () => historyCost(5000, { list: 100, batch: 100 });

async function footprint() {
  const [broker, link] = [await startBroker('aes'), await systems()];
  const bare = start(process.execPath, ['-e', 'setInterval(() => {}, 1000)']);
  const table = {};
  const kept = [];
  for (const [name, settings] of Object.entries(link.endpoints('q'))) {
    const starts = [];
    for (let turn = 0; turn < 7; turn++) {
      const port = await freePort();
      const began = performance.now();
      const child = startAes(['endpoint'], {
        ...settings,
        AES_NAME: name,
        AES_HTTP_PORT: port,
        AES_BROKER_URL: `stomp://127.0.0.1:${broker.port}`,
      });
      await until('ready', () =>
        fetch(`http://127.0.0.1:${port}/readyz`).then(
          ({ ok }) => ok,
          () => false,
        ),
      );
      starts.push(Math.round(performance.now() - began));
      if (turn < 6) await child.stop();
      else kept.push([name, child]);
    }
    table[name] = { 'ms to ready': median(starts) };
  }
  await setTimeout(20_000);
  const before = kept.map(([, { pid }]) => cpuOf(pid));
  await setTimeout(10_000);
  for (const [index, [name, { pid }]] of kept.entries())
    Object.assign(table[name], {
      'idle MB': memoryOf(pid),
      'idle % of a core': ((cpuOf(pid) - before[index]) * 10).toFixed(1),
    });
  console.table({ ...table, 'bare Node': { 'idle MB': memoryOf(bare.pid) } });
  await Promise.all([bare, broker, ...kept.map(([, child]) => child)].map((child) => child.stop()));
}

async function fifty() {
  const links = await Promise.all(Array.from({ length: 25 }, () => systems()));
  const began = performance.now();
  const site = await siteUp(Object.assign({}, ...links.map((link, index) => link.endpoints(`q${index}`))), {
    AES_POLL_INTERVAL: '1s',
  });
  const result = { 'seconds until all run': ((performance.now() - began) / 1000).toFixed(1) };
  const idleFrom = cpuOf(site.pid);
  await setTimeout(10_000);
  result['supervisor and broker idle, % of a core'] = ((cpuOf(site.pid) - idleFrom) * 10).toFixed(1);
  for (const { source } of links) source.released = 1e9;
  await setTimeout(45_000);
  result['records/s, all together'] = Math.round(links.reduce((sum, { target }) => sum + target.received, 0) / 45);
  result.running = (await site.status()).endpoints.filter(({ state }) => state === 'running').length;
  result.restarts = await site.restarts();
  result['MB of all endpoints'] = [...endpointPids(site.pid).values()].reduce((sum, pid) => sum + memoryOf(pid), 0);
  result['MB of supervisor and broker'] = memoryOf(site.pid);
  console.table(result);
  await site.stop();
}

const memories = (site, kind) => ({
  'site MB': memoryOf(site.pid, kind),
  ...Object.fromEntries([...endpointPids(site.pid)].map(([name, pid]) => [`${name} MB`, memoryOf(pid, kind)])),
});

async function scale() {
  const { link, site } = await ours(0, { list: 100, concurrent: true });
  await link.rate(10_000);
  const table = {};
  for (const count of [10_000, 100_000]) table[count] = { 'records/s': await link.rate(count), ...memories(site) };
  console.table(table);
  await site.stop();
}

async function large() {
  const { link, site } = await ours(0, { twoPhases: true, size: 16 * 2 ** 20 });
  const began = performance.now();
  await link.rate(12);
  console.table({
    'seconds a message': ((performance.now() - began) / 12_000).toFixed(1),
    restarts: await site.restarts(),
    ...memories(site, 'VmHWM'),
  });
  await site.stop();
}

async function soak() {
  const { link, site } = await ours(0);
  const feeding = setInterval(() => {
    link.source.released += 10;
  }, 100);
  for (let minute = 3; minute <= 30; minute += 3) {
    await setTimeout(180_000);
    console.log(
      JSON.stringify({
        minute,
        received: link.target.received,
        behind: link.source.released - link.target.received,
        restarts: await site.restarts(),
        ...memories(site),
      }),
    );
  }
  clearInterval(feeding);
  await site.stop();
}

const usual = { rates, push, batches, first, slow, history, footprint, scale, large, fifty };
await runParts({ ...usual, ...changesParts, historyOfBatches, soak }, Object.keys(usual));
