import { endpointOf, Header, isDeadQueue, isRepeat, PUSHED } from '../common/contracts/conventions.ts';
import { type Frame, quoted, requireHeader, StompError } from '../common/stomp/frame.ts';
import { headerLine } from '../common/stomp/headers.ts';
import type { Provenance } from './storage/repeats.ts';
import type { Append } from './storage/store.ts';

const DESTINATION = /^\/(queue|topic)\/\P{Cc}{1,255}$/u;
const MAX_ID_LENGTH = 1024;
const MAX_SOURCE_LENGTH = 64;

/** Headers that belong to one frame, or that only the broker may set. */
const NOT_PASSED_ON = new Set([
  'destination',
  'receipt',
  'transaction',
  'content-length',
  'message-id',
  'subscription',
  'ack',
  'redelivered',
  Header.source,
  Header.listed,
  Header.follows,
]);

/** A SEND frame, checked and in the form in which it is stored. */
export interface Message extends Append {
  destination: string;
}

export const isTopic = (destination: string): boolean => destination.startsWith('/topic/');

export function readDestination(frame: Frame): string {
  const destination = requireHeader(frame, 'destination');
  if (DESTINATION.test(destination)) return destination;
  throw new StompError(
    `a destination is /queue/ or /topic/ and a name of up to 255 characters, not ${quoted(destination)}`,
  );
}

/** Undefined unless the frame names a source. It joins the run before it if it asks to. */
export function readProvenance({ headers }: Frame, before: Provenance['run'] | undefined): Provenance | undefined {
  const source = headers.get(Header.source);
  if (!source) return undefined;
  if (source.length > MAX_SOURCE_LENGTH)
    throw new StompError(`${Header.source} is longer than ${MAX_SOURCE_LENGTH} characters`);
  const listed = headers.get(Header.listed) ?? '0';
  if (!/^\d{1,9}$/.test(listed)) throw new StompError(`${Header.listed} must be a whole number, not ${quoted(listed)}`);
  const run = (headers.get(Header.follows) === 'true' && before) || { broken: false };
  return { source, listed: Number(listed), run };
}

/** What the RECEIPT of a committed message says about it, or that of a transaction about its messages. */
export function receiptLines(sent: Message | Message[]): string {
  if (Array.isArray(sent)) {
    const flags = sent.map(({ notStored }) => (notStored ? '1' : '0'));
    return flags.includes('1') ? `${Header.repeats}:${flags.join('')}\n` : '';
  }
  const { notStored, provenance } = sent;
  if (!notStored) return '';
  const duplicate = isRepeat(notStored) ? `${Header.duplicate}:true\n` : '';
  return provenance ? `${duplicate}${Header.notStored}:${notStored}\n` : duplicate;
}

export function readMessage(frame: Frame): Message {
  const destination = readDestination(frame);
  const id = frame.headers.get(Header.id) || undefined;
  if (id && id.length > MAX_ID_LENGTH) throw new StompError(`${Header.id} is longer than ${MAX_ID_LENGTH} characters`);

  let headers = '';
  for (const [name, value] of frame.headers) if (!NOT_PASSED_ON.has(name)) headers += headerLine(name, value, '1.2');
  // A park, and a parked message that is sent again, are meant to be second copies.
  const mayRepeat =
    isDeadQueue(destination) || frame.headers.has(Header.parkedAt) || frame.headers.has(Header.replayedAt);
  // A delivery that its own endpoint parks is not: only its sender brings it again.
  const isParkedPush =
    id?.includes(PUSHED) && frame.headers.get(Header.parkedBy) === endpointOf(id) && isDeadQueue(destination);
  return { destination, headers, body: frame.body, id: mayRepeat && !isParkedPush ? undefined : id, key: undefined };
}
