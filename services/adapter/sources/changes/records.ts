import { hash } from 'node:crypto';
import type { EndpointSettings } from '../../../../common/settings/endpoint.ts';
import { Expression } from '../../calls/expressions/expression.ts';
import { unmatched } from '../../calls/mistakes.ts';
import { Digits, isEmpty, isObject, type Json, type JsonObject, stringifyJson } from '../../data/json.ts';
import type { SourceRecord } from '../../data/message.ts';
import { Obstacle, Refusal } from '../../failures.ts';
import { readStamp, type Stamp } from './rule/stamp.ts';
import type { Listed } from './rule/steps.ts';

const MAX_KEY_LENGTH = 200;
const PLAIN_NAME = /^[A-Za-z_]\w*$/;
/** A number of ten or thirteen digits is taken for a time only if the cursor's name says so. */
const NAMES_A_TIME = /time|date|stamp|epoch|millis|modif|chang|edit|_(at|on|ts)\b|[a-z](At|On)\b|\bts\b/i;
const NAMES_A_COUNTER = /seq|version|revision|counter|number|id\b|no\b/i;

export const digestOf = (content: string | Buffer): string => hash('sha256', content, 'base64url').slice(0, 12);

/** A key as people write it: text without its quotes. */
export const shownKey = (key: string): string => (key.startsWith('"') ? JSON.parse(key) : key);

/** One of the source's own records, as its list has it. */
export class ChangedRecord implements Listed, SourceRecord {
  readonly key: string;
  readonly digest: string;
  readonly stamp: Stamp | undefined;
  readonly value: Json;
  readonly params = undefined;

  constructor(value: Json, key: string, stamp: Stamp | undefined) {
    this.value = value;
    this.key = key;
    this.stamp = stamp;
    this.digest = digestOf(stringifyJson(value, true));
  }

  get id(): string {
    return shownKey(this.key);
  }

  get text(): string {
    return stringifyJson(this.value);
  }

  get document(): string {
    return this.text;
  }
}

/** Reads `AES_KEY` and `AES_CURSOR`. A record without them is an Obstacle, since it could not be followed. */
export class RecordReader {
  readonly #key: Expression;
  readonly #cursor: Expression | undefined;
  readonly #mayBeEpoch: boolean;

  constructor(settings: EndpointSettings) {
    const { AES_CURSOR: cursor = '' } = settings;
    this.#key = Expression.from(settings, 'AES_KEY') as Expression;
    this.#cursor = Expression.from(settings, 'AES_CURSOR');
    this.#mayBeEpoch = NAMES_A_TIME.test(cursor) && !NAMES_A_COUNTER.test(cursor);
  }

  /** A value of the cursor that a person has written. */
  stampIn(text: string): Stamp | undefined {
    return readStamp(text.trim(), { mayBeEpoch: this.#mayBeEpoch, isQuoted: /^0\d/.test(text.trim()) });
  }

  /** Whether it has a field that the key is read from. */
  isLikeRecord(value: JsonObject): boolean {
    return Object.keys(value).some((name) => this.#key.mentions(name) && !isEmpty(value[name]));
  }

  /** The records of one page. */
  async read(values: Json[], signal: AbortSignal): Promise<ChangedRecord[]> {
    const records = new Map<string, ChangedRecord>();
    for (const value of values) {
      const key = keyOf(plainField(this.#key, value) ?? (await evaluated(this.#key, value, signal)));
      const cursor =
        this.#cursor && (plainField(this.#cursor, value) ?? (await evaluated(this.#cursor, value, signal)));
      const record = new ChangedRecord(value, key, cursor === undefined ? undefined : this.#stampOf(cursor));
      const twin = records.get(key);
      if (twin && twin.digest !== record.digest) {
        const advice = 'Choose a field that is, or join several, as in order & "/" & line';
        throw new Obstacle(`AES_KEY is not unique. ${advice}. Two records of one page have the key`, { said: key });
      }
      records.set(key, record);
    }
    return [...records.values()];
  }

  #stampOf(value: Json): Stamp {
    const text = isScalar(value) ? String(value).trim() : stringifyJson(value);
    const stamp = readStamp(text, { isQuoted: typeof value === 'string', mayBeEpoch: this.#mayBeEpoch });
    if (stamp) return stamp;
    const expected = 'a time in ISO 8601 or as /Date(…)/, or a number; $toMillis converts other times';
    throw new Obstacle(`AES_CURSOR must give ${expected}. It gives`, { said: text });
  }
}

const isScalar = (value: Json | undefined): boolean =>
  typeof value === 'string' || typeof value === 'number' || value instanceof Digits;

/** Most keys and cursors are one field, and a load of millions should not wait for JSONata to find that. */
function plainField({ source }: Expression, record: Json): Json | undefined {
  const value = isObject(record) && PLAIN_NAME.test(source) ? record[source] : undefined;
  return isScalar(value) && !isEmpty(value) ? value : undefined;
}

async function evaluated(expression: Expression, record: Json, signal: AbortSignal): Promise<Json> {
  const evaluation = await expression.trace(record, {}, { signal }).catch((error) => {
    throw error instanceof Refusal ? new Obstacle(error.message, error.details) : error;
  });
  // A part of a joined key that never matches would let different records pass for one.
  const isMisspelt = evaluation.matches.misses.some(({ optional, meant }) => !optional && meant !== undefined);
  if (evaluation.value !== undefined && !isEmpty(evaluation.value) && !isMisspelt) return evaluation.value;
  throw new Obstacle(
    `${expression.setting} finds no value in a record${unmatched(evaluation)}. Correct it, or AES_POP_RESULT if that ` +
      'does not lead to the list of records. Where a field may be empty, name another, as in changed ? changed : created',
  );
}

function keyOf(value: Json): string {
  const key = stringifyJson(value, true);
  if (key.length <= MAX_KEY_LENGTH) return key;
  throw new Obstacle(`AES_KEY gives a key of more than ${MAX_KEY_LENGTH} characters. Choose a shorter one`);
}
