import { deferred, unlessAborted } from '../../../../common/lifecycle.ts';
import { Call, type Occasion } from '../../calls/call.ts';
import type { Caller } from '../../calls/caller.ts';
import { withVariables } from '../../calls/scope.ts';
import { confirm } from '../../calls/verdict.ts';
import type { Json } from '../../data/json.ts';
import { Failure, Obstacle, Outage, Refusal } from '../../failures.ts';
import type { Scope } from '../../protocols/service.ts';
import { FilterCheck } from './filter-check.ts';
import { type Key, keyOf } from './key.ts';
import { search } from './search.ts';

const PRECONDITION_FAILED = 412;
const PRECONDITION_REQUIRED = 428;
const MAX_FINDS = 3;
const MAX_KEYS_PUT = 1000;

/** Gives what the target said of a message. */
type Said = () => Json | undefined;

/** Looks for a message's record at the target before each attempt, so that none is made twice. */
export class Finder {
  readonly #find: Call<'FIND'>;
  readonly #update: Call<'UPDATE'> | undefined;
  readonly #filter = new FilterCheck();
  /** By key, the end of the last message that is at work on it, or waiting to. */
  readonly #turns = new Map<string, Promise<void>>();
  /** The keys that were put, until a find has shown that it can find anything. */
  #keysPut: Set<string> | undefined = new Set();
  #firstSession: Json | undefined;

  constructor(caller: Caller) {
    this.#find = new Call('FIND', caller);
    if (caller.settings.AES_UPDATE_OPERATION) this.#update = new Call('UPDATE', caller);
  }

  /** Finds, and then puts, updates, or leaves the record as it is. Messages with one key take turns. */
  async deliver(occasion: Occasion, put: () => Promise<Said>): Promise<Said> {
    const { scope, signal } = occasion;
    this.#firstSession ??= await this.#find.caller.session(signal);
    const key = await keyOf(this.#find, scope, this.#firstSession, signal);

    const before = this.#turns.get(key.text) ?? Promise.resolve();
    const done = deferred();
    const end = before.then(() => done.promise);
    this.#turns.set(key.text, end);
    void end.then(() => this.#turns.get(key.text) === end && this.#turns.delete(key.text));
    try {
      await unlessAborted(before, signal);
      return await this.#untilUnchanged(key, occasion, put);
    } finally {
      done.resolve();
    }
  }

  /** A 412 says that the record has changed since the find. */
  async #untilUnchanged(key: Key, occasion: Occasion, put: () => Promise<Said>): Promise<Said> {
    for (let finds = 1; ; finds++) {
      const found = await this.#onlyRecord(key, occasion.signal);
      try {
        return await (found === undefined ? this.#create(key, put) : this.#change(found, occasion));
      } catch (error) {
        if (!(error instanceof Failure)) throw error;
        const { message, details } = error;
        if (details.reply?.status === PRECONDITION_REQUIRED)
          throw new Obstacle(`${message}. Send If-Match with AES_UPDATE_HEADERS`, details);
        if (details.reply?.status !== PRECONDITION_FAILED) throw error;
        if (finds === MAX_FINDS)
          throw new Outage(`${message} after each of ${finds} finds. If that lasts, check AES_UPDATE_HEADERS`, details);
      }
    }
  }

  async #onlyRecord(key: Key, signal: AbortSignal): Promise<Json | undefined> {
    const searchIn = (scope: Scope): Promise<Json[]> => search(this.#find, { scope, signal });
    const records = await searchIn(key.scope);
    await this.#filter.check(key, records, searchIn);
    if (records.length > 1)
      throw new Refusal(`the find gives ${records.length} records, so it is unclear which one the message is about`);
    if (records.length > 0) this.#keysPut = undefined;
    return records[0];
  }

  async #create(key: Key, put: () => Promise<Said>): Promise<Said> {
    if (key.values.length > 0 && this.#keysPut?.has(key.text)) {
      this.#keysPut = undefined;
      this.#find.caller.warn(
        'the find does not show a record that was put before, so it is put again. Check that AES_FIND_REQUEST searches by what put sends',
      );
    }
    const said = await put();
    if (this.#keysPut && this.#keysPut.size < MAX_KEYS_PUT) this.#keysPut.add(key.text);
    return said;
  }

  async #change(found: Json, occasion: Occasion): Promise<Said> {
    if (!this.#update) return () => found;
    const scope = withVariables(occasion.scope, { found: () => found });
    // A service that knows the key of the message's put would repeat that call's answer.
    const message = occasion.message && { ...occasion.message, id: `${occasion.message.id}:update` };
    const answer = await confirm(this.#update, { ...occasion, scope, message });
    return () => answer.value() ?? found;
  }
}
