// Runs a whole site under a seeded schedule of faults, and checks the promises from the services' own books.
// Linux only. docs/figures.md has the method.
import { execFileSync, spawnSync } from 'node:child_process';
import { EventEmitter } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { scratch, until } from '../support/processes.mjs';
import { BREAKS } from './broken.mjs';
import { schedule, strike } from './faults.mjs';
import { batchesLink } from './links/batches.mjs';
import { changesLink } from './links/changes.mjs';
import { outboxLink } from './links/outbox.mjs';
import { pushLink } from './links/push.mjs';
import { seeded } from './random.mjs';
import { startSite } from './site.mjs';

const AT_ONCE = 4;
/** Each link, and its share of the records. */
const LINKS = {
  outbox: [outboxLink, 0.4],
  batches: [batchesLink, 0.3],
  changes: [changesLink, 0.15],
  push: [pushLink, 0.15],
};

const text = (fallback) => ({ type: 'string', default: fallback });
const { values } = parseArgs({
  options: {
    seed: text('1'),
    kills: text('40'),
    records: text('3000'),
    links: text(Object.keys(LINKS).join()),
    steps: text(''),
    break: text(''),
    inside: { type: 'boolean' },
  },
});
const [seed, kills, records] = [values.seed, values.kills, values.records].map(Number);
const isListOf = (list, known) => list.split(',').every((name) => Object.hasOwn(known, name));
if (
  ![seed, kills, records].every((value) => Number.isInteger(value) && value > 0) ||
  !isListOf(values.links, LINKS) ||
  (values.break && !isListOf(values.break, BREAKS))
) {
  console.error(
    'usage: npm run chaos -- [--seed N] [--kills N] [--records N] [--links A,B] [--steps A,B] [--break A,B]',
  );
  console.error(`links: ${Object.keys(LINKS).join(', ')}\nbreaks: ${Object.keys(BREAKS).join(', ')}`);
  process.exit(2);
}

// In a mount namespace of its own, the broker gets a small disk that can be filled without harm.
const UNSHARE = ['--mount', '--map-root-user'];
if (!values.inside && spawnSync('unshare', [...UNSHARE, 'mount', '-t', 'tmpfs', 'tmpfs', '/tmp']).status === 0) {
  process.exit(spawnSync('unshare', [...UNSHARE, ...process.argv, '--inside'], { stdio: 'inherit' }).status ?? 1);
}
const brokerData = scratch();
if (values.inside) {
  execFileSync('mount', ['-t', 'tmpfs', '-o', 'size=256m', 'tmpfs', brokerData]);
  process.prependListener('exit', () => spawnSync('umount', ['--lazy', brokerData]));
} else console.error('no mount namespace can be made here, so the disk is never filled');

const began = performance.now();
const steps = new EventEmitter();
const links = [];
for (const name of values.links.split(',')) {
  const [start, share] = LINKS[name];
  links.push({ name, share, ...(await start(steps, seeded(seed))) });
}
const endpoints = Object.assign({}, ...links.map((link) => link.endpoints));
const allSteps = Object.entries(endpoints).flatMap(([name, own]) =>
  [...own.steps, 'events'].map((step) => [name, step]),
);
const chosenSteps = allSteps.filter(([, step]) => !values.steps || values.steps.split(',').includes(step));
if (chosenSteps.length === 0) throw new Error(`these links have no step ${values.steps}`);
const breaking = { CHAOS_BREAK: values.break, NODE_OPTIONS: `--import ${new URL('broken.mjs', import.meta.url)}` };
const site = await startSite({ endpoints, steps, brokerData, env: values.break ? breaking : {} });
await until('the supervisor', () => site.isUp('supervisor'), 120_000, 100);

const struck = {};
const killedAt = new Set();
let killed = 0;

// Records come in step with the kills.
const allShares = links.reduce((sum, { share }) => sum + share, 0);
const feed = (progress) => {
  for (const link of links) link.feed((records * progress * link.share) / allShares);
};
const feeding = setInterval(() => feed(killed / kills), 50);
const faults = schedule(seed, chosenSteps);
const lane = async () => {
  for (let misses = 0; killed < kills; ) {
    const fault = faults.next().value;
    if (!(await strike(site, fault, values.inside ? brokerData : undefined))) {
      if (++misses > 40) throw new Error('the site has stopped moving');
      continue;
    }
    misses = 0;
    struck[fault.kind] = (struck[fault.kind] ?? 0) + 1;
    if (fault.kind === 'kill endpoint') killedAt.add(`${fault.name} ${fault.step}`);
    if (fault.kind.startsWith('kill') && ++killed % 100 === 0) console.error(`${killed} kills`);
    await setTimeout(100);
  }
};
await Promise.all(Array.from({ length: AT_ONCE }, lane));
clearInterval(feeding);
feed(1);

const drainedQueues = async () => {
  const queues = links.every((link) => link.isRead()) ? (await site.isUp('broker'))?.queues : undefined;
  return queues?.every(({ name, depth }) => depth === 0 || name.endsWith('.dead')) && queues;
};
const queues = await until('the queues to drain', drainedQueues, 120_000 + records * 10, 200).catch(() => {});
// Events are gathered for a moment, and nothing waits for them.
const isHistoryWhole = () => site.historyVerdict().broken.missingOutsideGaps === 0;
await until('the history', isHistoryWhole, values.break ? 3000 : 60_000, 1000).catch(() => {});
await site.close();

const verdicts = Object.fromEntries(links.map((link) => [link.name, link.verdict(queues ?? [])]));
verdicts.history = site.historyVerdict();
const ok = Boolean(queues) && Object.values(verdicts).every(({ broken }) => !Object.values(broken).some(Boolean));
const seconds = Math.round((performance.now() - began) / 1000);
const stepsKilledAt = `${killedAt.size} of ${chosenSteps.length}`;
const result = { ok, stuck: !queues, seed, seconds, kills: killed, stepsKilledAt, struck, verdicts };
console.log(JSON.stringify(result, undefined, 2));
process.exit(ok ? 0 : 1);
