import { isUtf8 } from 'node:buffer';
import type { Content, Exchange, HistoryEvent } from '../../common/contracts/history.ts';
import type { ContentView, EventContents } from '../../common/contracts/history-api.ts';
import type { Database } from '../../common/sqlite.ts';

export type Contents = Pick<HistoryEvent, 'message' | 'exchanges'>;

/** Where a body begins and ends in the row's bytes, and its whole size. */
type Place = [start: number, end: number, size: number];

type Packed = [outline: string, bytes: Buffer | null];

export const isCut = ({ bytes, size }: Content): boolean => size > bytes.length;

/** Takes contents by their events' numbers. An exchange that several events share is stored once. */
export function writeContents(database: Database, all: Map<number, Contents>): void {
  const sharedCalls = writeSharedCalls(database, all);
  for (const [number, { message, exchanges = [] }] of all) {
    const shared = exchanges.map((exchange) => sharedCalls.get(exchange) ?? null);
    const own = exchanges.filter((exchange) => !sharedCalls.has(exchange));
    database.run(`INSERT INTO contents VALUES (?, ?, ?, coalesce(?, x''))`, [
      number,
      own.length < exchanges.length ? JSON.stringify(shared) : null,
      ...packed({ message, exchanges: own }),
    ]);
  }
}

function writeSharedCalls(database: Database, all: Map<number, Contents>): Map<Exchange, number> {
  const users = new Map<Exchange, number[]>();
  for (const [number, { exchanges = [] }] of all) {
    for (const exchange of exchanges) {
      const events = users.get(exchange);
      if (events) events.push(number);
      else users.set(exchange, [number]);
    }
  }
  const numbers = new Map<Exchange, number>();
  for (const [exchange, events] of users) {
    if (events.length === 1) continue;
    const values = [JSON.stringify(events), ...packed({ exchanges: [exchange] })];
    database.run(`INSERT INTO shared_calls VALUES (NULL, ?, ?, coalesce(?, x''))`, values);
    numbers.set(exchange, database.value<number>('SELECT last_insert_rowid()') as number);
  }
  return numbers;
}

export function readContents(database: Database, number: number): Contents | undefined {
  const [row] = database.rows<[string | null, ...Packed]>(
    'SELECT shared, outline, bytes FROM contents WHERE number = ?',
    [number],
  );
  if (!row) return undefined;
  const [shared, ...rest] = row;
  const { message, exchanges: own } = unpacked(rest);
  if (shared === null) return { message, exchanges: own };
  const exchanges = (JSON.parse(shared) as (number | null)[]).flatMap((call) => {
    if (call === null) return own.splice(0, 1);
    const rows = database.rows<Packed>('SELECT outline, bytes FROM shared_calls WHERE number = ?', [call]);
    return rows.flatMap((stored) => unpacked(stored).exchanges);
  });
  return { message, exchanges };
}

/** A shared call goes with the `last` of its events, or already with the `first`. */
export function deleteContents(database: Database, numbers: number[], sharedGoWith: 'first' | 'last'): void {
  const chosen = 'contents.number IN (SELECT value FROM json_each(?))';
  const values = [JSON.stringify(numbers)];
  const calls = database.value<string>(
    `SELECT json_group_array(DISTINCT call.value) FROM contents, json_each(shared) call WHERE ${chosen}`,
    values,
  );
  database.run(`DELETE FROM contents WHERE ${chosen}`, values);
  const isUnused =
    'NOT EXISTS (SELECT 1 FROM json_each(shared_calls.events) CROSS JOIN contents ON contents.number = value)';
  database.run(
    `DELETE FROM shared_calls WHERE number IN (SELECT value FROM json_each(?)) AND ${sharedGoWith === 'last' ? isUnused : 1}`,
    [calls ?? '[]'],
  );
}

/** Bodies stay as they are, so that a text search finds them. A request that is the message itself is stored once. */
function packed(contents: Contents): Packed {
  const stored: { bytes: Uint8Array; start: number }[] = [];
  let length = 0;
  const outline = withBodies(contents, ({ bytes, size }: Content): Place => {
    let start = stored.find((earlier) => Buffer.compare(earlier.bytes, bytes) === 0)?.start;
    if (start === undefined) {
      start = length;
      stored.push({ bytes, start });
      length += bytes.length;
    }
    return [start, start + bytes.length, size];
  });
  return [JSON.stringify(outline), Buffer.concat(stored.map((body) => body.bytes))];
}

function unpacked([outline, stored]: Packed): Shaped<Content> {
  const bytes = stored ?? Buffer.alloc(0);
  return withBodies(JSON.parse(outline), ([start, end, size]: Place) => ({ bytes: bytes.subarray(start, end), size }));
}

export function contentsView(contents: Contents): EventContents {
  return withBodies(contents, contentView);
}

function contentView(content: Content): ContentView {
  const bytes = Buffer.from(content.bytes);
  const facts = { size: content.size, cut: isCut(content) };
  // A cut may have split the last character, which has up to four bytes.
  const ends = facts.cut ? [0, 1, 2, 3] : [0];
  const text = ends.map((split) => bytes.subarray(0, bytes.length - split)).find(isUtf8);
  return text ? { text: text.toString(), ...facts } : { text: bytes.toString('base64'), encoding: 'base64', ...facts };
}

type Headers = Record<string, string>;

/** Contents whose bodies are in some form. */
interface Shaped<Body> {
  message?: { headers: Headers; body: Body };
  exchanges: {
    call: string;
    request: { method: string; url: string; headers: Headers; body?: Body };
    answer?: { status: number; headers: Headers; body?: Body };
    milliseconds: number;
  }[];
}

function withBodies<From, To>(contents: Partial<Shaped<From>>, change: (body: From) => To): Shaped<To> {
  const { message, exchanges = [] } = contents;
  const changed = (body: From | undefined): To | undefined => (body === undefined ? undefined : change(body));
  return {
    message: message && { headers: message.headers, body: change(message.body) },
    exchanges: exchanges.map(({ call, request, answer, milliseconds }) => ({
      call,
      request: { ...request, body: changed(request.body) },
      answer: answer && { ...answer, body: changed(answer.body) },
      milliseconds,
    })),
  };
}
