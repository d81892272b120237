import { Header } from '../../../common/contracts/conventions.ts';
import type { Log } from '../../../common/logging/log.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import { causeOf, Failure, isUnanswered, Obstacle, Refusal } from '../failures.ts';
import type { Park } from '../sources/source.ts';
import type { Accepted, Target, Verdict } from '../targets/target.ts';
import type { Delivery, Load } from './delivery.ts';
import type { Recorder } from './recorder.ts';
import { type Attempts, REFUSALS_BELIEVED, type Retrier } from './retrier.ts';
import type { Settler } from './settler.ts';

/** This many parked in a row look like a wrong password, not bad data. */
const MAX_PARKED_IN_A_ROW = 5;
/** How long a target may still be at work on a call that it never answered. */
const DOUBT_TIME = 60_000;

export interface CourierParts {
  settings: EndpointSettings;
  target: Target;
  settler: Settler;
  retrier: Retrier;
  recorder: Recorder;
  log: Log;
  describe(error: unknown): string;
}

/** What has become of a load. Each of its deliveries is in one of the three. */
interface Fate {
  accepted?: [Delivery, Accepted][];
  parked?: [Delivery, Park][];
  /** The loads that are to be tried next, in this order. */
  again?: Delivery[][];
}

/** Gets messages to the target, or else to the parked ones, and only then has them acknowledged. */
export class Courier {
  readonly #parts: CourierParts;
  /** By message id, the failures after which the target is not called again. */
  readonly #final = new Map<string, Failure>();
  #parkedInARow = 0;

  constructor(parts: CourierParts) {
    this.#parts = parts;
  }

  /** Takes as few calls as it can, in order. Rejects only if the deliveries have ended, or the broker has failed. */
  async carry(deliveries: Delivery[]): Promise<void> {
    if (deliveries.length === 1) return this.#carryTogether(deliveries);
    const together: Delivery[] = [];
    for (const delivery of deliveries) {
      if (await this.#fitsBatch(delivery)) together.push(delivery);
      else {
        await this.#carryTogether(together.splice(0));
        await this.#carryTogether([delivery]);
      }
    }
    await this.#carryTogether(together);
  }

  /** Tries the same load until the target has answered for it, or it is to be parked or split. */
  async deliver(load: Load): Promise<Fate> {
    const { settler, retrier } = this.#parts;
    const [first] = load;
    const earlier = load.length === 1 && settler.recall(first.message);
    if (earlier) return { accepted: [[first, earlier]] };
    return retrier.persist(first.ended, (attempts) => this.#attempt(load, attempts));
  }

  async #carryTogether(deliveries: Delivery[]): Promise<void> {
    if (deliveries.length === 0) return;
    const { accepted, parked = [], again = [] } = await this.deliver(deliveries as Load);
    if (accepted) await this.#parts.settler.acknowledge(accepted);
    for (const [delivery, park] of parked) await this.#park(delivery, park);
    for (const load of again) await this.#carryTogether(load);
  }

  async #fitsBatch(delivery: Delivery): Promise<boolean> {
    const { target, settler } = this.#parts;
    delivery.ended.throwIfAborted();
    if (this.#hindrance(delivery) || settler.recall(delivery.message)) return false;
    try {
      await target.prepare?.(delivery.message);
      return true;
    } catch {
      // It fails again when it goes alone, and is then retried or parked as any message is.
      return false;
    }
  }

  /** Why the target is not to be called for this message. */
  #hindrance({ message: { id, headers }, flaw }: Delivery): unknown {
    if (headers[Header.kind] === 'record') return new Refusal('it is a record that was set aside, not a document');
    return flaw ?? this.#final.get(id);
  }

  async #attempt(load: Load, attempts: Attempts): Promise<Fate> {
    const asked = await attempts.admitAll(load.map(({ message }) => ({ id: message.id })));
    if (asked)
      return { parked: [[load[asked.place] as Delivery, asked.park]], again: [load.toSpliced(asked.place, 1)] };
    this.#parts.recorder.expect();
    try {
      return this.#sort(load, await this.#put(load), attempts);
    } catch (error) {
      for (const delivery of load) {
        if (isUnanswered(error)) delivery.unansweredAt = performance.now();
        if (error instanceof Failure && error.details.untilRestart) this.#final.set(delivery.message.id, error);
      }
      return this.#failed(load, error, attempts);
    }
  }

  /** Throws if the same load is to be tried again. A failure that ends in a park is recorded with that. */
  #failed(load: Load, error: unknown, attempts: Attempts): Fate {
    let fate: Fate | undefined;
    try {
      if (!(error instanceof Refusal)) throw error;
      fate = this.#split(load, error) ?? this.#refused(load, error, attempts);
      return fate;
    } finally {
      if (!fate?.parked) this.#recordFailure(load, error, attempts);
    }
  }

  #recordFailure(load: Load, error: unknown, { number: attempt }: Attempts): void {
    const { recorder, describe } = this.#parts;
    const reason = describe(error);
    for (const { message } of load) recorder.handled('attempted', message, { attempt, reason });
  }

  async #put(load: Load): Promise<Verdict[]> {
    const hindrance = this.#hindrance(load[0]);
    if (hindrance) throw hindrance;
    for (const { message, unansweredAt } of load)
      message.doubtful = unansweredAt !== undefined && performance.now() - unansweredAt < DOUBT_TIME;
    const verdicts = await this.#parts.target.deliver(load.map(({ message }) => message));
    const [only] = verdicts;
    if (load.length === 1 && only?.outcome === 'refused') throw only.refusal;
    return verdicts;
  }

  /** A refused message is tried again alone, unless that would put it after a later one of its key that the target has taken. */
  #sort(load: Load, verdicts: Verdict[], attempts: Attempts): Fate {
    const { settings, settler, recorder, describe } = this.#parts;
    const fate: Required<Fate> = { accepted: [], parked: [], again: [] };
    for (const [place, delivery] of load.entries()) {
      const verdict = verdicts[place] as Verdict;
      if (verdict.outcome === 'delivered') this.#parkedInARow = 0;
      if (verdict.outcome !== 'refused') {
        recorder.handled(verdict.outcome, delivery.message, { attempt: attempts.number });
        settler.accepted(delivery.message, verdict);
        fate.accepted.push([delivery, verdict]);
        continue;
      }
      const isOvertaken = load.some(
        ({ key }, other) => other > place && key === delivery.key && verdicts[other]?.outcome === 'delivered',
      );
      if (isOvertaken && settings.AES_ON_REJECT === 'park') {
        const { message, details } = verdict.refusal;
        this.#final.set(delivery.message.id, new Refusal(message, { ...details, untilRestart: true }));
        const park = { reason: describe(verdict.refusal), cause: causeOf(verdict.refusal), attempts: attempts.number };
        fate.parked.push([delivery, park]);
      } else {
        this.#recordFailure([delivery], verdict.refusal, attempts);
        fate.again.push([delivery]);
      }
    }
    return fate;
  }

  /** Undefined if the refusal counts against the load as a whole. */
  #split(load: Load, refusal: Refusal): Fate | undefined {
    const { settings, log, describe } = this.#parts;
    if (load.length === 1) return undefined;
    // The target may have stored them, so each is parked without a further call.
    if (refusal.details.untilRestart) return { again: load.map((delivery) => [delivery]) };
    if (settings.AES_ON_BATCH_REJECT === 'whole' && !refusal.details.unsent) return undefined;
    log.warn(`halving a batch of ${load.length} messages, to find the one to blame: ${describe(refusal)}`);
    const half = Math.ceil(load.length / 2);
    return { again: [load.slice(0, half), load.slice(half)] };
  }

  /** Parks the load if the refusal is to be believed, and throws otherwise. */
  #refused(load: Load, refusal: Refusal, attempts: Attempts): Fate {
    const { settings, describe } = this.#parts;
    // A target that stores part of a refused batch would store that part again at each attempt.
    const isFinal = refusal.details.untilRestart || load.length > 1;
    const believed = isFinal || attempts.refusals + 1 >= REFUSALS_BELIEVED;
    if (!believed || settings.AES_ON_REJECT === 'hold') throw refusal;
    if (this.#parkedInARow >= MAX_PARKED_IN_A_ROW) {
      const what = load.length > 1 ? 'batches' : 'messages';
      throw new Obstacle(
        `${MAX_PARKED_IN_A_ROW} ${what} in a row were parked, so check the login and the mapping. Now ${refusal.message}`,
        { ...refusal.details, cause: 'parked-in-a-row' },
      );
    }
    this.#parkedInARow++;
    const company = load.length > 1 ? `its batch of ${load.length} was refused as a whole: ` : '';
    const park = { reason: company + describe(refusal), cause: causeOf(refusal), attempts: attempts.number };
    return { parked: load.map((delivery) => [delivery, park]) };
  }

  async #park(delivery: Delivery, park: Park): Promise<void> {
    try {
      await this.#parts.settler.park(delivery, park);
    } catch (error) {
      if (!park.done) this.#parkedInARow = Math.max(0, this.#parkedInARow - 1);
      throw error;
    }
    this.#final.delete(delivery.message.id);
  }
}
