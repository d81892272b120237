import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { until } from '../support/processes.mjs';
import { seeded } from './random.mjs';

/** How often each kind comes in one round. */
const ROUND = {
  'kill endpoint': 14,
  'kill broker': 3,
  'kill supervisor': 0.3,
  'stop endpoint': 1,
  'stop broker': 0.5,
  'stop supervisor': 0.3,
  cut: 3,
  stall: 1,
  'half-open': 0.7,
  'full disk': 0.3,
};

/** Endless, and the same for the same seed. It begins with one fault of each kind, and goes through all steps in turn. */
export function* schedule(seed, steps) {
  const random = seeded(seed);
  const shuffled = (items) =>
    items
      .map((item) => [random(), item])
      .sort(([a], [b]) => a - b)
      .map(([, item]) => item);
  const decks = {};
  for (let round = 0; ; round++) {
    const kinds = Object.entries(ROUND).flatMap(([kind, share]) =>
      Array(round === 0 ? 1 : Math.floor(share + random())).fill(kind),
    );
    for (const kind of shuffled(kinds)) {
      if (!decks[kind]?.length) decks[kind] = shuffled(steps);
      const [name, step] = decks[kind].pop();
      // One freeze in ten outlasts the watchdog's patience.
      yield { kind, name, step, ms: random() < 0.1 ? 9000 : Math.round(200 + random() * 2500) };
    }
  }
}

function signal(pid, name) {
  try {
    return pid !== undefined && process.kill(pid, name);
  } catch {
    return false;
  }
}

/** Waits for the step, and strikes there. Resolves to whether it did, once the fault is over. */
export function strike(site, { kind, name, step, ms }, smallDisk) {
  const [verb, part] = kind.split(' ');
  const victim = part === 'endpoint' ? name : part;
  const act = async (line) => {
    if (verb === 'kill') {
      if (!signal(site.pidOf(victim), 'SIGKILL')) return false;
      // What was on its way dies with the process.
      if (part !== 'supervisor') line.cut();
      await setTimeout(100);
      await (part === 'endpoint' ? site.hurry(name) : until(`the ${part}`, () => site.isUp(part), 120_000, 100));
    } else if (verb === 'stop') {
      const pid = site.pidOf(victim);
      if (!signal(pid, 'SIGSTOP')) return false;
      await setTimeout(ms);
      if (site.pidOf(victim) === pid) signal(pid, 'SIGCONT');
    } else if (verb === 'full') return smallDisk !== undefined && fill(smallDisk, ms);
    else ({ cut: line.cut, stall: () => line.stall(ms), 'half-open': line.halfOpen })[verb]();
    return true;
  };
  return new Promise((resolve) => {
    const listener = (line) => {
      clearTimeout(timer);
      resolve(act(line));
    };
    const timer = globalThis.setTimeout(() => {
      site.steps.off(`${name} ${step}`, listener);
      resolve(false);
    }, 6000);
    site.steps.once(`${name} ${step}`, listener);
  });
}

async function fill(folder, ms) {
  const filler = join(folder, `filler-${ms}`);
  try {
    // The disk is smaller than this.
    for (let block = 0; block < 300; block++) writeFileSync(filler, Buffer.alloc(2 ** 20), { flag: 'a' });
  } catch (error) {
    if (error.code !== 'ENOSPC') throw error;
  }
  await setTimeout(1500 + ms / 4);
  rmSync(filler, { force: true });
  return true;
}
