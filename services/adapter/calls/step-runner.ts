import { Deadlines } from '../../../common/deadlines.ts';
import { type Signals, sleep } from '../../../common/lifecycle.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import { formatDuration } from '../../../common/units.ts';
import { Outage } from '../failures.ts';

export type StepName = 'open' | 'pop' | 'get' | 'mark' | 'filter' | 'put';

/** A step that has outlived its aborted signal by this much will never end. */
const GRACE = 2000;

/** Every call to the service goes through this. The work must give up when its signal aborts. */
export interface Runner {
  /** `subjects` are the ids of the records, or inbound of the messages, in whose history its calls belong. */
  run<T>(name: StepName, work: (signal: AbortSignal) => Promise<T>, subjects?: string[]): Promise<T>;
}

export interface StepWatcher {
  /** The calls that are made with this signal are now this step's. */
  began?(signal: AbortSignal, step: StepName, subjects: string[] | undefined): void;
  /** Only for a step that calls the service. */
  ended(step: StepName, seconds: number): void;
}

/** Runs each step under the time limit and the rate limit, and notices one that hangs. */
export class StepRunner implements Runner {
  readonly #settings: EndpointSettings;
  readonly #signals: Signals;
  readonly #watcher: StepWatcher;
  readonly #running = new Map<AbortController, number>();
  /** Those that no step uses now, and that never aborted. A new one costs as much as reading a reply. */
  readonly #spare: AbortController[] = [];
  readonly #deadlines: Deadlines;
  #nextTurn = 0;

  constructor(settings: EndpointSettings, signals: Signals, watcher: StepWatcher) {
    this.#settings = settings;
    this.#signals = signals;
    this.#watcher = watcher;
    this.#deadlines = new Deadlines(settings.AES_CALL_TIMEOUT);
    signals.cutoff.addEventListener('abort', () => {
      for (const step of this.#running.keys()) step.abort(signals.cutoff.reason);
    });
  }

  get hung(): boolean {
    const overdue = performance.now() - this.#settings.AES_CALL_TIMEOUT - GRACE;
    return [...this.#running.values()].some((started) => started < overdue);
  }

  /** The work must let go of its signal when it ends. It never overlaps its next attempt. */
  async run<T>(name: StepName, work: (signal: AbortSignal) => Promise<T>, subjects?: string[]): Promise<T> {
    const { AES_CALL_TIMEOUT: limit, AES_RATE_LIMIT: spacing, AES_PHASES: phases } = this.#settings;
    const callsService = name !== 'open' && name !== 'filter' && (name !== 'get' || phases > 1);
    if (spacing && callsService)
      await this.#turn(spacing, name === 'mark' ? this.#signals.cutoff : this.#signals.stopping);
    this.#signals.cutoff.throwIfAborted();

    const step = this.#spare.pop() ?? new AbortController();
    const started = performance.now();
    const inTime = this.#deadlines.set(() =>
      step.abort(new Outage(`${name} got no answer in ${formatDuration(limit)}`)),
    );
    this.#running.set(step, started);
    this.#watcher.began?.(step.signal, name, subjects);
    try {
      return await work(step.signal);
    } finally {
      inTime();
      this.#running.delete(step);
      if (!step.signal.aborted) this.#spare.push(step);
      if (callsService) this.#watcher.ended(name, (performance.now() - started) / 1000);
    }
  }

  async #turn(spacing: number, signal: AbortSignal): Promise<void> {
    while (performance.now() < this.#nextTurn) {
      await sleep(this.#nextTurn - performance.now(), signal);
      signal.throwIfAborted();
    }
    this.#nextTurn = performance.now() + spacing;
  }
}
