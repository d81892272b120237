import { version as release } from '../common/package.ts';
import { type Frame, quoted, StompError, VERSIONS, type Version } from '../common/stomp/frame.ts';
import { frameHead } from '../common/stomp/headers.ts';
import type { Access } from './access/access.ts';
import { logIn } from './access/log-in.ts';
import type { Core } from './commands.ts';

/** The shortest interval at which the broker sends or expects heart-beats. */
const MIN_HEART_BEAT = 1000;
/** Timers cannot count much further. */
const MAX_HEART_BEAT = 86_400_000;

/** The examples in STOMP 1.0 put a space after the colon of these, and its clients follow them. */
const PADDED_IN_1_0 = ['login', 'passcode', 'destination', 'ack', 'id', 'message-id', 'transaction', 'receipt'];

export interface Agreement {
  version: Version;
  access: Access;
  /** Heart-beat intervals in milliseconds; 0 for none. */
  sendEvery: number;
  expectEvery: number;
  /** The CONNECTED frame. */
  answer: string;
}

export function dropPadding(frame: Frame): void {
  for (const name of PADDED_IN_1_0) {
    const value = frame.headers.get(name);
    if (value?.startsWith(' ')) frame.headers.set(name, value.trimStart());
  }
}

/** Answers a CONNECT or STOMP frame, or throws the StompError that refuses it. */
export function handshake(frame: Frame, { settings, logins }: Core, session: string): Agreement {
  const offered = (frame.headers.get('accept-version') ?? '1.0').split(',').map((version) => version.trim());
  const version = VERSIONS.findLast((known) => offered.includes(known));
  if (!version) {
    throw new StompError(`the supported versions are ${VERSIONS.join(', ')}`, { version: VERSIONS.join(',') });
  }
  if (version === '1.0') dropPadding(frame);

  const access = logIn(frame, settings, logins);
  const [expectEvery, sendEvery] = heartBeats(version === '1.0' ? undefined : frame.headers.get('heart-beat'));
  const headers = {
    version,
    session,
    server: `AsyncEndpoint/${release}`,
    'aes-abilities': 'fingerprints,memories',
    'heart-beat': version === '1.0' ? undefined : `${sendEvery},${expectEvery}`,
  };
  return { version, access, sendEvery, expectEvery, answer: frameHead('CONNECTED', headers, '1.0') };
}

function heartBeats(header = '0,0'): [clientSends: number, clientWants: number] {
  const [, sends, wants] = /^ *(\d+) *, *(\d+) *$/.exec(header) ?? [];
  if (!sends || !wants) throw new StompError(`heart-beat must be two numbers such as 5000,5000, not ${quoted(header)}`);
  const agreed = (ms: number): number => (ms === 0 || ms > MAX_HEART_BEAT ? 0 : Math.max(ms, MIN_HEART_BEAT));
  return [agreed(Number(sends)), agreed(Number(wants))];
}
