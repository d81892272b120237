import { Header, isDeadQueue } from '../common/stomp/conventions.ts';
import { type Frame, quoted, requireHeader, StompError } from '../common/stomp/frame.ts';
import { headerLine } from '../common/stomp/headers.ts';
import type { Append } from './storage/store.ts';

const DESTINATION = /^\/(queue|topic)\/\P{Cc}{1,255}$/u;
const MAX_ID_LENGTH = 1024;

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

export function readMessage(frame: Frame): Message {
  const destination = readDestination(frame);
  const id = frame.headers.get(Header.id) || undefined;
  if (id && id.length > MAX_ID_LENGTH) throw new StompError(`${Header.id} is longer than ${MAX_ID_LENGTH} characters`);

  let headers = '';
  for (const [name, value] of frame.headers) if (!NOT_PASSED_ON.has(name)) headers += headerLine(name, value, '1.2');
  // A park, and a parked message that is sent again, are meant to be second copies.
  const mayRepeat =
    isDeadQueue(destination) || frame.headers.has(Header.parkedAt) || frame.headers.has(Header.replayedAt);
  return { destination, headers, body: frame.body, id: mayRepeat ? undefined : id, key: undefined };
}
