import { Obstacle } from '../failures.ts';
import type { Memory, Section } from '../memory/memory.ts';
import type * as Api from './api.d.ts';
import type { StartedCalls } from './started-calls.ts';

function checkText(what: string, given: unknown): void {
  if (typeof given !== 'string') throw new Obstacle(`context.memory takes text as a ${what}, not ${typeof given}`);
}

/** For a dry run: it starts empty, and ends with the process. */
export function passingMemory(): Memory {
  const entries = new Map<string, string>();
  const section: Section = {
    entries,
    lost: new AbortController().signal,
    async write(changes): Promise<void> {
      for (const [key, value] of changes) {
        if (value === undefined) entries.delete(key);
        else entries.set(key, value);
      }
    },
  };
  return { open: async () => section };
}

/** `context.memory`, for one run of a hook. That run does not end before its writes have. */
export function hookMemory(memory: Memory, signal: AbortSignal, calls: StartedCalls): Api.Memory {
  let opened: Promise<Section> | undefined;
  // One hold for the whole run, so that nothing is written which rests on what an earlier hold showed.
  const open = (key: string): Promise<Section> => {
    checkText('key', key);
    opened ??= memory.open('hooks', signal);
    return opened;
  };
  const read = async (key: string): Promise<string | undefined> => (await open(key)).entries.get(key);
  const write = async (key: string, value?: string): Promise<void> => (await open(key)).write([[key, value]], signal);
  return {
    get: (key) => calls.add(read(key)),
    set(key, value): Promise<void> {
      checkText('value', value);
      return calls.add(write(key, value));
    },
    delete: (key) => calls.add(write(key)),
  };
}
