import type { Envelope } from '../../common/contracts/event-frames.ts';
import {
  type Content,
  ENDPOINT_EVENT_KINDS,
  type Exchange,
  type HistoryEvent,
} from '../../common/contracts/history.ts';

/** The last time that a Date can show. */
const MAX_TIME = 8.64e15;
const MAX_RUN_LENGTH = 64;

export interface EventFrame {
  envelope: Envelope;
  events: HistoryEvent[];
}

type Fields = Record<string, unknown>;

/**
 * Reads what a `FramePacker` has written, and throws for anything else. The events are this endpoint's, whatever they
 * say. The checks are written out because they run for every event, where a schema would cost more than storing it.
 */
export function readFrame(body: Buffer, endpoint: string): EventFrame {
  const end = body.indexOf('\n');
  const frame = fields(JSON.parse(body.toString('utf8', 0, Math.max(0, end))));
  if (frame.format !== 1) throw new Error('it is of another release');
  const contents = body.subarray(end + 1);
  const exchanges = list(frame.exchanges).map((exchange) => exchangeIn(fields(exchange), contents));
  return {
    envelope: {
      run: text(frame.run).slice(0, MAX_RUN_LENGTH),
      startedAt: count(frame.startedAt),
      number: count(frame.number),
      from: count(frame.from),
      to: count(frame.to),
      busy: frame.busy === true,
      shared: frame.shared === true,
    },
    events: list(frame.events).map((event) => eventIn(fields(event), endpoint, exchanges, contents)),
  };
}

function eventIn(packed: Fields, endpoint: string, exchanges: Exchange[], contents: Buffer): HistoryEvent {
  const message = ifGiven(packed.message, fields);
  return {
    kind: ENDPOINT_EVENT_KINDS.find((kind) => kind === packed.kind) ?? wrong('kind'),
    time: count(packed.time),
    endpoint,
    id: text(packed.id),
    key: ifGiven(packed.key, text),
    queue: ifGiven(packed.queue, text),
    // Another program may have written any time into that header.
    publishedAt: isCount(packed.publishedAt) ? packed.publishedAt : undefined,
    attempt: ifGiven(packed.attempt, count),
    reason: ifGiven(packed.reason, text),
    message: message && { headers: headers(message.headers), body: contentIn(message.body, contents) },
    exchanges: ifGiven(packed.exchanges, list)?.map((place) => exchanges[count(place)] ?? wrong('call')),
  };
}

function exchangeIn(packed: Fields, contents: Buffer): Exchange {
  const request = fields(packed.request);
  const answer = ifGiven(packed.answer, fields);
  const bodyOf = ({ body }: Fields): Content | undefined => ifGiven(body, (span) => contentIn(span, contents));
  return {
    call: text(packed.call),
    request: {
      method: text(request.method),
      url: text(request.url),
      headers: headers(request.headers),
      body: bodyOf(request),
    },
    answer: answer && { status: count(answer.status), headers: headers(answer.headers), body: bodyOf(answer) },
    milliseconds: count(packed.milliseconds),
  };
}

function contentIn(span: unknown, contents: Buffer): Content {
  const [start, length, size] = list(span);
  const end = count(start) + count(length);
  return end <= contents.length ? { bytes: contents.subarray(count(start), end), size: count(size) } : wrong('content');
}

function wrong(what: string): never {
  throw new Error(`it has a wrong ${what}`);
}

function isCount(value: unknown): value is number {
  return typeof value === 'number' && Number.isInteger(value) && value >= 0 && value <= MAX_TIME;
}

function count(value: unknown): number {
  return isCount(value) ? value : wrong('number');
}

function text(value: unknown): string {
  return typeof value === 'string' ? value : wrong('text');
}

function list(value: unknown): unknown[] {
  return Array.isArray(value) ? value : wrong('list');
}

function fields(value: unknown): Fields {
  return typeof value === 'object' && value !== null ? (value as Fields) : wrong('object');
}

function headers(value: unknown): Record<string, string> {
  for (const each of Object.values(fields(value))) text(each);
  return value as Record<string, string>;
}

function ifGiven<T>(value: unknown, read: (value: unknown) => T): T | undefined {
  return value === undefined ? undefined : read(value);
}
