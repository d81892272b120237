import { join } from 'node:path';
import type { AuditPage, AuditQuery } from '../../common/contracts/access.ts';
import { fileFailure } from '../../common/errors.ts';
import { ApiError } from '../../common/http/api-client.ts';
import { FatalError } from '../../common/lifecycle.ts';
import type { Log } from '../../common/logging/log.ts';
import { AuditStore, fitted, type NewEntry } from './audit-store.ts';

/** The same look by the same person is recorded once in this time, since the console keeps asking. */
const SAME_LOOK = 300_000;
const MAX_RECENT_LOOKS = 1000;
/** Refusals are gathered for this long, so that a stranger cannot keep the disk busy. */
const REFUSAL_DELAY = 10_000;
const MAX_GATHERED = 20;

/** Who asked for what. */
export type Deed = Pick<NewEntry, 'who' | 'role' | 'address' | 'act' | 'about'>;

const keyOf = ({ who, address, act, about }: Deed): string => JSON.stringify([who, address, act, fitted(about)]);

/**
 * Records changes and looks before they happen, and refusals soon after. While `audit.db` cannot be written,
 * recording throws an ApiError, except for the admin token: that is how a site with a full disk is mended.
 */
export class Audit {
  readonly #file: string;
  readonly #log: Log;
  #store: AuditStore | undefined;
  #failing = false;
  /** When each was recorded. */
  readonly #recentLooks = new Map<string, number>();
  readonly #refusals = new Map<string, NewEntry>();
  #timer: NodeJS.Timeout | undefined;

  constructor(folder: string, log: Log) {
    this.#file = join(folder, 'audit.db');
    this.#log = log;
    try {
      this.#store = new AuditStore(this.#file);
    } catch (error) {
      if (error instanceof FatalError) throw error;
      this.#failed(error);
    }
  }

  /** Returns the way to add how the change ended. */
  change(deed: Deed): (outcome: string) => void {
    const number = this.#record('change', deed);
    return (outcome) => {
      if (number !== undefined) this.#tryTo((store) => store.setOutcome(number, outcome));
    };
  }

  look(deed: Deed): void {
    const key = keyOf(deed);
    const recordedAt = this.#recentLooks.get(key);
    if (recordedAt !== undefined && performance.now() - recordedAt < SAME_LOOK) return;
    this.#record('look', deed);
    if (this.#recentLooks.size >= MAX_RECENT_LOOKS) this.#recentLooks.clear();
    this.#recentLooks.set(key, performance.now());
  }

  refusal(refused: Deed): void {
    const hasRoom = this.#refusals.size < MAX_GATHERED || this.#refusals.has(keyOf(refused));
    const deed = hasRoom ? refused : { who: refused.who, role: refused.role, act: 'various', about: '' };
    const key = keyOf(deed);
    const entry = this.#refusals.get(key) ?? { ...deed, kind: 'refusal', time: new Date().toISOString(), times: 0 };
    entry.times++;
    this.#refusals.set(key, entry);
    this.#timer ??= setTimeout(() => this.#writeRefusals(), REFUSAL_DELAY).unref();
  }

  page(query: AuditQuery): AuditPage {
    this.#writeRefusals();
    try {
      return this.#opened().page(query);
    } catch (error) {
      throw new ApiError(503, `Cannot read ${this.#file}: ${fileFailure(error)}.`);
    }
  }

  close(): void {
    this.#writeRefusals();
    this.#store?.close();
    this.#store = undefined;
  }

  #record(kind: 'change' | 'look', deed: Deed): number | undefined {
    // This keeps the entries in the order of their times.
    this.#writeRefusals();
    const entry = { ...deed, kind, time: new Date().toISOString(), times: 1 };
    const number = this.#tryTo((store) => store.add([entry]));
    if (number !== undefined) return number;
    if (deed.role !== 'admin') {
      throw new ApiError(
        503,
        "Nothing was done, since the audit cannot be written. The supervisor's log says why, and the admin token still works.",
      );
    }
    this.#log.warn(`not in the audit: ${deed.who} asked to ${deed.act} ${fitted(deed.about)}`);
    return undefined;
  }

  #writeRefusals(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    const entries = [...this.#refusals.values()];
    this.#refusals.clear();
    if (entries.length > 0) this.#tryTo((store) => store.add(entries));
  }

  #opened(): AuditStore {
    this.#store ??= new AuditStore(this.#file);
    return this.#store;
  }

  /** Undefined if it failed. The next try opens the file anew, so that it can be replaced without a restart. */
  #tryTo<T>(write: (store: AuditStore) => T): T | undefined {
    try {
      const result = write(this.#opened());
      if (this.#failing) this.#log.info('the audit can be written again');
      this.#failing = false;
      return result;
    } catch (error) {
      this.#failed(error);
      return undefined;
    }
  }

  #failed(error: unknown): void {
    this.#store?.close();
    this.#store = undefined;
    if (this.#failing) return;
    this.#failing = true;
    this.#log.error(
      `cannot write ${this.#file}: ${fileFailure(error)}. Until there is room, or a damaged file is moved away, only the admin token can change anything or read messages`,
    );
  }
}
