import { createContext, Script } from 'node:vm';
import { formatDuration } from '../../../../common/units.ts';

const MAX_BATCH = 4096;

interface Found {
  match: RegExpExecArray | null;
  end: number;
}

let runner: { script: Script; context: { work?: () => void } } | undefined;

/** Only `vm` can interrupt a regular expression that backtracks without end. */
function interruptibly(work: () => void, timeout: number): void {
  runner ??= { script: new Script('work()'), context: createContext({}) };
  runner.context.work = work;
  try {
    runner.script.runInContext(runner.context, { timeout });
  } catch (error) {
    if ((error as { code?: string }).code !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw error;
    throw new Error(`a regular expression took longer than ${formatDuration(timeout)}`);
  } finally {
    runner.context.work = undefined;
  }
}

/** A RegExp for JSONata whose searches throw after `timeout` milliseconds. */
export function limitedRegExp(timeout: number): RegExpConstructor {
  return class extends RegExp {
    #text: string | undefined;
    /** By where their search began. Setting a limit is slow, so a run of matches shares one. */
    #ahead = new Map<number, Found>();

    override exec(text: string): RegExpExecArray | null {
      const from = this.lastIndex;
      if (text !== this.#text || !this.#ahead.has(from)) {
        const batch = text === this.#text ? Math.min(2 * this.#ahead.size + 1, MAX_BATCH) : 1;
        this.#text = text;
        this.#ahead = new Map();
        interruptibly(() => this.#search(text, batch), timeout);
      }
      const { match, end } = this.#ahead.get(from) as Found;
      this.lastIndex = end;
      return match;
    }

    #search(text: string, count: number): void {
      while (this.#ahead.size < count && !this.#ahead.has(this.lastIndex)) {
        const from = this.lastIndex;
        const match = super.exec(text);
        this.#ahead.set(from, { match, end: this.lastIndex });
        if (!match) return;
      }
    }
  } as unknown as RegExpConstructor;
}
