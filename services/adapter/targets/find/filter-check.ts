import { isObject, type Json, stringifyJson } from '../../data/json.ts';
import { leavesOf } from '../../data/leaves.ts';
import { Obstacle, Outage, Refusal } from '../../failures.ts';
import type { Scope } from '../../protocols/service.ts';
import { type Key, madeUp, plain } from './key.ts';

type Search = (scope: Scope) => Promise<Json[]>;

/**
 * Notices a service that ignores the find's filter, before another's record is overwritten or taken for the message's.
 * Records that do not show the key themselves are believed only if other keys do not find them too.
 */
export class FilterCheck {
  /** The last key that passed, and what it found. */
  #earlier: { key: Key; found: string | undefined } | undefined;
  #hasTriedMadeUp = false;
  #hasTriedEarlier = false;

  /** Rejects with an Obstacle if different keys find these records. */
  async check(key: Key, records: Json[], search: Search): Promise<void> {
    const found = identityOf(records);
    if (!records.every((record) => shows(record, key))) {
      await this.#tryMadeUp(key, search);
      await this.#tryEarlier(key, found, search);
    }
    this.#earlier = { key, found };
  }

  async #tryMadeUp(key: Key, search: Search): Promise<void> {
    if (this.#hasTriedMadeUp) return;
    const records = await probe(madeUp(key), key, search);
    if (records.length > 0) throw ignored('a made-up key finds a record too');
    this.#hasTriedMadeUp = true;
  }

  /** The service may ignore only one part of a filter. */
  async #tryEarlier(key: Key, found: string | undefined, search: Search): Promise<void> {
    const earlier = this.#earlier;
    if (!earlier || earlier.key.text === key.text || found === undefined) return;
    if (this.#hasTriedEarlier && earlier.found !== found) return;
    // It is asked again, since the record may have been given another key meanwhile.
    if (identityOf(await probe(earlier.key.scope, key, search)) === found)
      throw ignored(`${key.values.join(', ')} and ${earlier.key.values.join(', ')}`);
    this.#hasTriedEarlier = true;
  }
}

function ignored(said: string): Obstacle {
  const advice = 'The service may ignore the filter, so check the names in AES_FIND_REQUEST, and AES_FIND_RESULT';
  return new Obstacle(`different keys find the same record. ${advice}`, { said });
}

/** Searches by another key. A failure is put down to that key only if it recurs after the message's own key has worked. */
async function probe(other: Scope, key: Key, search: Search): Promise<Json[]> {
  try {
    return await search(other);
  } catch (error) {
    if (!(error instanceof Outage)) return asNothing(error);
    await search(key.scope);
    return search(other).catch(asNothing);
  }
}

/** A service that will not search by a key has at least looked at it. */
function asNothing(error: unknown): Json[] {
  const isDeclined = error instanceof Outage && [200, 404, 500].includes(error.details.reply?.status ?? 0);
  if (error instanceof Refusal || isDeclined) return [];
  throw error;
}

function shows(record: Json, { values }: Key): boolean {
  const held = new Set(leavesOf(record).map(plain));
  // A small number may be there by chance, as an id or a status.
  const isChance = values.length > 0 && values.every((value) => /^\d{1,4}$/.test(value));
  return !isChance && values.every((value) => held.has(plain(value)));
}

/** Undefined for what tells only that there is a record, such as `true` or a count of one. */
function identityOf(records: Json[]): string | undefined {
  const idOf = (record: Json): Json | undefined =>
    isObject(record) ? Object.entries(record).find(([name]) => /^(id|uuid|guid)$/i.test(name))?.[1] : undefined;
  const tellsWhich = (record: Json): boolean =>
    idOf(record) !== undefined || leavesOf(record).some((leaf) => !/^(1|true)$/i.test(leaf));
  return records.some(tellsWhich) ? stringifyJson(records.map((record) => idOf(record) ?? record)) : undefined;
}
