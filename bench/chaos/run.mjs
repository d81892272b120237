// Runs a whole site under a seeded schedule of faults, and checks the promises from the services' own books.
// Linux only. docs/figures.md has the method.
import { execFileSync, spawnSync } from 'node:child_process';
import { setTimeout } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { scratch, until } from '../support/processes.mjs';
import { schedule, strike } from './faults.mjs';
import { startSite } from './site.mjs';

const AT_ONCE = 4;
const text = (fallback) => ({ type: 'string', default: fallback });
const { values } = parseArgs({
  options: { seed: text('1'), kills: text('40'), records: text('3000'), break: text(''), inside: { type: 'boolean' } },
});
const [seed, kills, records] = [values.seed, values.kills, values.records].map(Number);
if (
  ![seed, kills, records].every((value) => Number.isInteger(value) && value > 0) ||
  !['', 'mark-early', 'ack-early', 'keep-repeats'].includes(values.break)
) {
  console.error(
    'usage: npm run chaos -- [--seed N] [--kills N] [--records N] [--break mark-early|ack-early|keep-repeats]',
  );
  process.exit(2);
}

// In a mount namespace of its own, the broker gets a small disk that can be filled without harm.
const UNSHARE = ['--mount', '--map-root-user'];
if (!values.inside && spawnSync('unshare', [...UNSHARE, 'mount', '-t', 'tmpfs', 'tmpfs', '/tmp']).status === 0) {
  process.exit(spawnSync('unshare', [...UNSHARE, ...process.argv, '--inside'], { stdio: 'inherit' }).status ?? 1);
}
const data = scratch();
if (values.inside) {
  execFileSync('mount', ['-t', 'tmpfs', '-o', 'size=256m', 'tmpfs', data]);
  process.prependListener('exit', () => spawnSync('umount', ['--lazy', data]));
} else console.error('no mount namespace can be made here, so the disk is never filled');

const began = performance.now();
const site = await startSite(
  data,
  values.break ? { CHAOS_BREAK: values.break, NODE_OPTIONS: `--import ${new URL('broken.mjs', import.meta.url)}` } : {},
);
const [single, list] = Object.values(site.sources);
const struck = {};
const killedAt = new Set();
let killed = 0;

// Records come in step with the kills, and never stop, so that every step can be met.
const feed = (share) => {
  for (const [source, part] of [
    [single, 0.3],
    [list, 0.7],
  ]) {
    source.released = Math.max(
      source.released + Number(source.released - source.marked < 2),
      Math.ceil(records * part * share),
    );
  }
};
const feeding = setInterval(() => feed(killed / kills), 50);
const faults = schedule(seed);
const lane = async () => {
  for (let misses = 0; killed < kills; ) {
    const fault = faults.next().value;
    if (!(await strike(site, fault, values.inside ? data : undefined))) {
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

const isDrained = async () => {
  const marked = [single, list].every((source) => source.marked >= source.released);
  return (
    marked && (await site.isUp('broker'))?.queues.every(({ name, depth }) => depth === 0 || name.endsWith('.dead'))
  );
};
const drained = await until('the queues to drain', isDrained, 120_000 + records * 10, 200).catch(() => false);
await site.close();

const broken = {
  stuck: Number(!drained),
  markedOutOfTurn: single.outOfTurn + list.outOfTurn,
  lost: 0,
  duplicatesInQueue: 0,
};
let repeats = 0;
for (const [name, target] of Object.entries(site.targets)) {
  broken.lost += (name === 'single-in' ? single : list).released - target.keys.size;
  broken.duplicatesInQueue += site.watches[name].duplicates.size;
  for (const [promise, count] of Object.entries(target.broken)) broken[promise] = (broken[promise] ?? 0) + count;
  repeats += target.repeats;
}
const ok = Object.values(broken).every((count) => count === 0);
const seconds = Math.round((performance.now() - began) / 1000);
console.log(
  JSON.stringify(
    {
      ok,
      seed,
      seconds,
      records: single.released + list.released,
      kills: killed,
      stepsKilledAt: killedAt.size,
      struck,
      repeatsAtTargets: repeats,
      broken,
    },
    undefined,
    2,
  ),
);
process.exit(ok ? 0 : 1);
