// The three messages of NTLMv2, as Microsoft's specification MS-NLMP lays them out. Numbers are little-endian.

import { createHmac, randomBytes } from 'node:crypto';
import { md4 } from 'js-md4';

const SIGNATURE = Buffer.from('NTLMSSP\0');
const TYPE = { negotiate: 1, challenge: 2, authenticate: 3 };
const FLAG = {
  unicode: 0x1,
  requestTarget: 0x4,
  ntlm: 0x200,
  alwaysSign: 0x8000,
  extendedSecurity: 0x8_0000,
  targetInfo: 0x80_0000,
  version: 0x200_0000,
  keys128: 0x2000_0000,
};
const OUR_FLAGS = Object.values(FLAG).reduce((all, flag) => all | flag);
/** No version of Windows, and the current revision of the protocol. */
const VERSION = Buffer.from([0, 0, 0, 0, 0, 0, 0, 15]);
/** The ids of the attributes that describe the server. */
const ATTRIBUTE = { end: 0, flags: 6, timestamp: 7, serviceName: 9, channelBinding: 10 };
const HAS_CHECKSUM = 0x2;
const CHALLENGE_HEAD = 48;
const CHECKSUM_AT = 72;
const AUTHENTICATE_HEAD = 88;
const MS_FROM_1601_TO_1970 = 11_644_473_600_000n;

export interface Account {
  /** Empty where the user's name holds it, or the server's own is meant. */
  domain: string;
  user: string;
  password: string;
}

export interface Challenge {
  message: Buffer;
  flags: number;
  nonce: Buffer;
  attributes: Map<number, Buffer>;
}

/** What the proof is tied to, so that it opens nothing else. */
export interface Binding {
  /** Such as `HTTP/erp.example`. */
  service?: string;
  channel?: Buffer;
}

/** The first message, which is always the same. It names no domain and no workstation. */
export const NEGOTIATE = Buffer.concat([
  SIGNATURE,
  uint32(TYPE.negotiate),
  uint32(OUR_FLAGS),
  Buffer.alloc(16),
  VERSION,
]);

/** Reads the server's message. Returns undefined for anything that is not a whole challenge. */
export function readChallenge(message: Buffer): Challenge | undefined {
  const isChallenge =
    message.length >= CHALLENGE_HEAD &&
    message.subarray(0, 8).equals(SIGNATURE) &&
    message.readUInt32LE(8) === TYPE.challenge;
  if (!isChallenge) return undefined;
  const start = message.readUInt32LE(44);
  const end = start + message.readUInt16LE(40);
  if (end > message.length) return undefined;

  const attributes = new Map<number, Buffer>();
  let rest = message.subarray(start, end);
  while (rest.length >= 4 && rest.readUInt16LE(0) !== ATTRIBUTE.end) {
    const next = 4 + rest.readUInt16LE(2);
    if (next > rest.length) return undefined;
    attributes.set(rest.readUInt16LE(0), rest.subarray(4, next));
    rest = rest.subarray(next);
  }
  return { message, flags: message.readUInt32LE(20), nonce: message.subarray(24, 32), attributes };
}

/** The last message, which proves that we know the password. */
export function authenticate(
  { domain, user, password }: Account,
  challenge: Challenge,
  binding: Binding,
  ourNonce = randomBytes(8),
  now = Date.now(),
): Buffer {
  const key = hmac(Buffer.from(md4.arrayBuffer(utf16(password))), utf16(upperCase(user) + domain));
  // A server that tells its time also expects a checksum over all three messages, and no LM response.
  const serverTime = challenge.attributes.get(ATTRIBUTE.timestamp);
  const claim = Buffer.concat([
    Buffer.from([1, 1, 0, 0, 0, 0, 0, 0]),
    serverTime ?? windowsTime(now),
    ourNonce,
    Buffer.alloc(4),
    answeredAttributes(challenge, binding),
    Buffer.alloc(4),
  ]);
  const proof = hmac(key, challenge.nonce, claim);
  const lmResponse = serverTime ? Buffer.alloc(24) : Buffer.concat([hmac(key, challenge.nonce, ourNonce), ourNonce]);
  const [workstation, sessionKey] = [Buffer.alloc(0), Buffer.alloc(0)];
  const fields = [lmResponse, Buffer.concat([proof, claim]), utf16(domain), utf16(user), workstation, sessionKey];

  const message = Buffer.concat([
    SIGNATURE,
    uint32(TYPE.authenticate),
    ...pointersTo(fields),
    uint32((challenge.flags & OUR_FLAGS) | FLAG.version),
    VERSION,
    Buffer.alloc(AUTHENTICATE_HEAD - CHECKSUM_AT),
    ...fields,
  ]);
  if (serverTime) hmac(hmac(key, proof), NEGOTIATE, challenge.message, message).copy(message, CHECKSUM_AT);
  return message;
}

/** The server's attributes, with ours added. */
function answeredAttributes(challenge: Challenge, { service, channel }: Binding): Buffer {
  const attributes = new Map(challenge.attributes);
  if (attributes.has(ATTRIBUTE.timestamp)) {
    const theirs = attributes.get(ATTRIBUTE.flags);
    const flags = theirs?.length === 4 ? theirs.readUInt32LE() : 0;
    attributes.set(ATTRIBUTE.flags, uint32(flags | HAS_CHECKSUM));
  }
  // A binding that came from the server could be another channel's.
  attributes.delete(ATTRIBUTE.channelBinding);
  if (channel) attributes.set(ATTRIBUTE.channelBinding, channel);
  if (service) attributes.set(ATTRIBUTE.serviceName, utf16(service));
  attributes.set(ATTRIBUTE.end, Buffer.alloc(0));
  return Buffer.concat([...attributes].flatMap(([id, value]) => [uint16(id), uint16(value.length), value]));
}

/** For each field: its length, twice, and where it starts. */
function pointersTo(fields: Buffer[]): Buffer[] {
  let offset = AUTHENTICATE_HEAD;
  return fields.map(({ length }) => {
    const pointer = Buffer.concat([uint16(length), uint16(length), uint32(offset)]);
    offset += length;
    return pointer;
  });
}

/** Windows changes one letter at a time, so `ß` stays. */
function upperCase(name: string): string {
  return [...name].map((letter) => (letter.toUpperCase().length === 1 ? letter.toUpperCase() : letter)).join('');
}

function windowsTime(ms: number): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64LE((BigInt(ms) + MS_FROM_1601_TO_1970) * 10_000n);
  return bytes;
}

function hmac(key: Buffer, ...parts: Buffer[]): Buffer {
  return createHmac('md5', key).update(Buffer.concat(parts)).digest();
}

function utf16(text: string): Buffer {
  return Buffer.from(text, 'utf16le');
}

function uint16(value: number): Buffer {
  return uint32(value).subarray(0, 2);
}

function uint32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32LE(value >>> 0);
  return bytes;
}
