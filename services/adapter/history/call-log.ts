import type { Exchange } from '../../../common/contracts/history.ts';
import { KiB, MiB } from '../../../common/units.ts';
import type { CallWatcher } from '../calls/caller.ts';
import type { StepName } from '../calls/step-runner.ts';
import type { HttpCall } from '../data/http-call.ts';
import type { KeptCalls } from '../flow/recorder.ts';
import type { Mask } from '../masking.ts';
import { exchangeOf } from './exchanges.ts';

/** Of one event's calls, the latest are kept up to these limits. */
const MAX_CALLS = 50;
const MAX_SIZE = MiB;
/** Some calls never get an event, such as the get of a record that turns out to be unchanged. */
const MAX_UNCLAIMED = 32 * MiB;
const OVERHEAD = KiB;

interface Calls {
  exchanges: Exchange[];
  /** Its share of their size. */
  size: number;
}

const sizeOf = ({ request, answer }: Exchange): number =>
  OVERHEAD + request.url.length + (request.body?.bytes.length ?? 0) + (answer?.body?.bytes.length ?? 0);

/** Keeps each call with the records or messages that its step was about, until an event of theirs takes it. */
export class CallLog implements CallWatcher, KeptCalls {
  readonly #mask: Mask;
  /** What each step that is under way does with a call. */
  readonly #steps = new WeakMap<AbortSignal, (call: HttpCall) => void>();
  /** By subject, oldest first. */
  readonly #unclaimed = new Map<string, Calls>();
  #unclaimedSize = 0;
  /** Most pops bring nothing, so these are masked only when they are asked for. */
  #pop: { calls: HttpCall[]; exchanges?: Exchange[] } = { calls: [] };

  constructor(mask: Mask) {
    this.#mask = mask;
  }

  began(signal: AbortSignal, step: StepName, subjects: string[] = []): void {
    if (step !== 'pop') {
      this.#steps.set(signal, (call) => this.keep(subjects, call));
      return;
    }
    const calls: HttpCall[] = [];
    this.#pop = { calls };
    this.#steps.set(signal, (call) => calls.length < MAX_CALLS && calls.push(call));
  }

  follows(signal: AbortSignal, step: AbortSignal): void {
    const keep = this.#steps.get(step);
    if (keep) this.#steps.set(signal, keep);
  }

  called(signal: AbortSignal, call: HttpCall): void {
    this.#steps.get(signal)?.(call);
  }

  keep(subjects: string[], call: HttpCall): void {
    if (subjects.length === 0) return;
    const exchange = exchangeOf(call, this.#mask);
    const share = Math.ceil(sizeOf(exchange) / subjects.length);
    for (const subject of subjects) {
      const calls = this.#unclaimed.get(subject) ?? { exchanges: [], size: 0 };
      if (calls.exchanges.at(-1) !== exchange) calls.exchanges.push(exchange);
      calls.size += share;
      this.#unclaimedSize += share;
      this.#unclaimed.set(subject, calls);
    }
    for (const oldest of this.#unclaimed.keys()) {
      if (this.#unclaimedSize <= MAX_UNCLAIMED) return;
      this.take(oldest);
    }
  }

  take(subject: string): Exchange[] {
    const calls = this.#unclaimed.get(subject);
    if (!calls) return [];
    this.#unclaimed.delete(subject);
    this.#unclaimedSize -= calls.size;
    return latest(calls.exchanges);
  }

  lastPop(): Exchange[] {
    this.#pop.exchanges ??= latest(this.#pop.calls.splice(0).map((call) => exchangeOf(call, this.#mask)));
    return this.#pop.exchanges;
  }
}

function latest(exchanges: Exchange[]): Exchange[] {
  if (exchanges.length < 2) return exchanges;
  let size = 0;
  const lastLeftOut = exchanges.findLastIndex((exchange) => {
    size += sizeOf(exchange);
    return size > MAX_SIZE;
  });
  return exchanges.slice(lastLeftOut + 1).slice(-MAX_CALLS);
}
