import type { NotStored } from '../../common/contracts/conventions.ts';
import { fingerprintOf, type IdMemory, type KnownId, sourceIn } from './id-memory.ts';

/** What a sender says about the record behind a message, so that a reused id is not taken for a repeat. */
export interface Provenance {
  source: string;
  /** If a crash may have left it unmarked: how many records the source lists from this one on. Otherwise 0. */
  listed: number;
  /** Shared by sends that must not overtake each other. None is stored after one has met a reused id. */
  run: { broken: boolean };
}

export interface Candidate {
  body: Buffer;
  id: string | undefined;
  provenance?: Provenance;
  /** Set by the commit if it leaves the message out. */
  notStored?: NotStored;
}

/** One queue, as far as its repeats are concerned. */
export interface IdHolder {
  readonly number: number;
  idCount: number;
}

/** Decides which messages are new to a queue. */
export class Repeats {
  readonly #ids: IdMemory;
  readonly #queue: IdHolder;
  readonly #waitingBody: (id: string) => Buffer | undefined;

  /** `waitingBody` finds a recent message that is still in the queue. */
  constructor(ids: IdMemory, queue: IdHolder, waitingBody: (id: string) => Buffer | undefined) {
    this.#ids = ids;
    this.#queue = queue;
    this.#waitingBody = waitingBody;
  }

  /** Remembers the ids of the new messages, and tells the others why they are left out. Call it inside a transaction. */
  sift(candidates: Candidate[], now: number): void {
    const queue = this.#queue;
    const ids = candidates.flatMap(({ id }) => id ?? []);
    if (ids.length === 0) return;
    const known = this.#ids.find(queue.number, ids);
    const added: [string, string | null][] = [];
    for (const candidate of candidates) {
      const { id, provenance, body } = candidate;
      if (id === undefined) continue;
      const fingerprint = provenance ? fingerprintOf(body, provenance.source) : null;
      const earlier = known.get(id);
      if (provenance?.run.broken) candidate.notStored = 'skipped';
      else if (earlier) candidate.notStored = this.#judge(id, earlier, fingerprint, provenance);
      else {
        // A commit that met a full disk is made again, and its first verdicts no longer count.
        candidate.notStored = undefined;
        added.push([id, fingerprint]);
        known.set(id, { ordinal: queue.idCount + added.length, fingerprint });
      }
    }
    this.#ids.add(queue.number, queue.idCount, added, now);
    queue.idCount += added.length;
  }

  #judge(id: string, earlier: KnownId, fingerprint: string | null, provenance: Provenance | undefined): NotStored {
    if (!provenance) return 'repeat';
    const { number } = this.#queue;
    const marked = this.#ids.isMarked(number, id, earlier);
    if (earlier.fingerprint === fingerprint) return marked ? 'repeat-of-marked' : 'repeat';

    // A crash leaves only an endpoint's last records unmarked, and the source then lists them all.
    const { listed, source, run } = provenance;
    const mayBeLeftOver = !marked && listed > 0 && this.#ids.countLater(number, id, earlier, listed) < listed;
    if (mayBeLeftOver && earlier.fingerprint === null) {
      const body = this.#waitingBody(id);
      if (!body) return 'likely-repeat';
      if (fingerprintOf(body, source) === fingerprint) return 'repeat';
    }
    run.broken = true;
    const sameSource = earlier.fingerprint === null || sourceIn(earlier.fingerprint) === source;
    return mayBeLeftOver && sameSource ? 'changed' : 'reused';
  }
}
