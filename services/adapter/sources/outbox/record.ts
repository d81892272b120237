import { hash } from 'node:crypto';
import { MiB } from '../../../../common/units.ts';
import { type Reading, readDocument, readText } from '../../data/document.ts';
import {
  Digits,
  isEmpty,
  isObject,
  type Json,
  type JsonObject,
  parseJson,
  rawParts,
  stringifyJson,
} from '../../data/json.ts';
import type { SourceRecord } from '../../data/message.ts';
import { keepOriginal } from '../../data/original.ts';
import { inSlices } from '../../data/slices.ts';
import { Outage } from '../../failures.ts';

const MAX_ID_LENGTH = 100;
const MAX_RECORDS = 10_000;

/** An entry of a source's FIFO. */
export class FifoRecord implements SourceRecord {
  /** Its `fifo_id`, digit for digit. */
  readonly id: string;
  readonly value: JsonObject;
  /** As the source wrote it. */
  readonly text: string;

  constructor(id: string, value: JsonObject, text: string) {
    this.id = id;
    this.value = value;
    this.text = text;
    keepOriginal(value, { text });
  }

  /** Its `params` as they were written, or all of it if it has none. */
  get document(): string {
    const { params } = this.value;
    if (params === undefined || params === null) return this.text;
    return typeof params === 'string' ? params : (rawParts(this.text).get('params') ?? this.text);
  }

  get params(): Json | undefined {
    const { params } = this.value;
    return typeof params === 'string' ? readDocument(params) : params;
  }

  /** The same for every pop of this record, though a source may shuffle its keys or stamp the pop with a time. */
  digest(): string {
    const content = this.value.params ?? this.value;
    const parsed = typeof content === 'string' && content.length < MiB ? (parseJson(content) ?? content) : content;
    return hash('sha256', stringifyJson(parsed, true), 'hex').slice(0, 16);
  }
}

/** Reads what a mapping or a hook gave for a pop, as JSON or as its text. */
export async function recordsIn(answer: unknown, signal: AbortSignal): Promise<FifoRecord[]> {
  const taken = Array.isArray(answer) ? answer.slice(0, MAX_RECORDS) : answer;
  const text = typeof taken === 'string' ? taken : stringifyJson(taken);
  return readRecords(text, await inSlices(readText(text), signal));
}

/** Reads the text of a pop's answer. Throws an Outage if it is neither records nor empty. */
export function readRecords(text: string, { format, value, limit }: Reading): FifoRecord[] {
  if (limit) throw new Outage(`the answer of pop cannot be read: ${limit}`);
  if (text.trim() === '') return [];
  if (format !== 'json') throw notRecords(text);
  if (!Array.isArray(value)) return readRecord(value, text, false);
  const texts = rawParts(text, MAX_RECORDS);
  return value.slice(0, MAX_RECORDS).flatMap((item, index) => readRecord(item, texts.get(String(index)) ?? '', true));
}

function readRecord(value: Json, text: string, listed: boolean): FifoRecord[] {
  if (value === null || (isObject(value) && Object.keys(value).length === 0)) return [];
  if (!isObject(value)) throw notRecords(text);
  const { fifo_id: id } = value;
  if (!(id === null || typeof id === 'string' || typeof id === 'number' || id instanceof Digits))
    throw notRecords(text);
  // The classic contract says "empty" with such an id. A list has a better way, so an entry with content is a record.
  if (id === null || /^\s*0?\s*$/.test(String(id))) {
    if (!listed || isEmpty({ ...value, fifo_id: null })) return [];
    if (isEmpty(id) && isEmpty(value.params)) return [];
    if (isEmpty(id)) throw new Outage('the answer of pop lists a record with params and no fifo_id', { said: text });
  }
  if (String(id).length > MAX_ID_LENGTH)
    throw new Outage(`a fifo_id is longer than ${MAX_ID_LENGTH} characters`, { said: String(id) });
  return [new FifoRecord(String(id), value, text)];
}

function notRecords(text: string): Outage {
  return new Outage('the answer of pop is neither a record with a fifo_id nor empty', { said: text });
}
