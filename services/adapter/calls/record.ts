import { createHash } from 'node:crypto';
import { MiB } from '../../../common/units.ts';
import { Outage } from '../failures.ts';
import { Digits, isObject, type Json, type JsonObject, parseJson, rawParts, stringifyJson } from '../json.ts';
import { origins } from '../xml/origins.ts';
import { readDocument } from './document.ts';

const MAX_ID_LENGTH = 100;
const MAX_RECORDS = 10_000;

/** An entry of a source's FIFO. */
export class FifoRecord {
  /** Its `fifo_id`, digit for digit. */
  readonly id: string;
  readonly value: JsonObject;
  /** As the source wrote it. */
  readonly text: string;

  constructor(id: string, value: JsonObject, text: string) {
    this.id = id;
    this.value = value;
    this.text = text;
    origins.set(value, { text });
  }

  /** `params` as it was written; undefined if there is none. */
  get paramsText(): string | undefined {
    const { params } = this.value;
    if (params === undefined || params === null) return undefined;
    return typeof params === 'string' ? params : rawParts(this.text).get('params');
  }

  /** `params` as JSON, also where it came as text. */
  get params(): Json | undefined {
    const { params } = this.value;
    return typeof params === 'string' ? readDocument(params) : params;
  }

  /** The same for every pop of this record, though a source may shuffle its keys or stamp the pop with a time. */
  digest(): string {
    const content = this.value.params ?? this.value;
    const parsed = typeof content === 'string' && content.length < MiB ? (parseJson(content) ?? content) : content;
    return createHash('sha256').update(stringifyJson(parsed, true)).digest('hex').slice(0, 16);
  }
}

/** Reads a pop's answer, given as JSON or as its text. Throws an Outage if it is neither records nor empty. */
export function readRecords(answer: unknown): FifoRecord[] {
  const text = typeof answer === 'string' ? answer : stringifyJson(answer);
  const value = text.trim() === '' ? null : parseJson(text);
  if (!Array.isArray(value)) return readRecord(value, text);
  const texts = rawParts(text);
  return value.slice(0, MAX_RECORDS).flatMap((item, index) => readRecord(item, texts.get(String(index)) ?? ''));
}

function readRecord(value: Json | undefined, text: string): FifoRecord[] {
  if (value === null || (isObject(value) && Object.keys(value).length === 0)) return [];
  const id = isObject(value) ? value.fifo_id : undefined;
  if (id === null) return [];
  if (!isObject(value) || !(typeof id === 'string' || typeof id === 'number' || id instanceof Digits)) {
    throw new Outage('the answer of pop is neither a record with a fifo_id nor empty', { said: text });
  }
  if (/^\s*0?\s*$/.test(String(id))) return [];
  if (String(id).length > MAX_ID_LENGTH)
    throw new Outage(`a fifo_id is longer than ${MAX_ID_LENGTH} characters`, { said: String(id) });
  return [new FifoRecord(String(id), value, text)];
}
