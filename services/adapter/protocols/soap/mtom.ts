import type { Attachments } from '../../data/schema/references.ts';
import { XmlError } from '../../data/xml/parse.ts';
import { contentParameter } from '../../http/reply.ts';

const MAX_PARTS = 1000;
const [boundaryOf, startOf] = [contentParameter('boundary'), contentParameter('start')];

export interface Unpacked {
  /** The envelope, and its own content type. */
  body: Buffer;
  contentType: string | undefined;
  attachments?: Attachments;
}

/** Splits a `multipart/related` reply, and passes any other through. Throws an XmlError if it is not whole. */
export function unpack(body: Buffer, contentType: string | undefined): Unpacked {
  if (!contentType || !/^\s*multipart\//i.test(contentType)) return { body, contentType };
  const parts = split(body, boundaryOf(contentType) ?? '').map(readPart);
  const start = startOf(contentType)?.replace(/^<|>$/g, '');
  const root = parts.find(({ id }) => id === start) ?? parts[0];
  if (!root) throw new XmlError('it has no parts');
  const attachments: Attachments = new Map();
  for (const { id, location, body: bytes } of parts.filter((part) => part !== root)) {
    attachments.set(`cid:${id}`, bytes);
    if (location) attachments.set(location, bytes);
  }
  return { ...root, attachments };
}

function split(body: Buffer, boundary: string): Buffer[] {
  const parts: Buffer[] = [];
  let at = body.indexOf(`--${boundary}`) + boundary.length + 2;
  while (body.toString('latin1', at, at + 2) !== '--') {
    const end = body.indexOf(`\r\n--${boundary}`, at);
    if (end < 0 || !boundary) throw new XmlError('its last part is cut off');
    if (parts.push(body.subarray(at, end)) > MAX_PARTS) throw new XmlError(`it has more than ${MAX_PARTS} parts`);
    at = end + boundary.length + 4;
  }
  return parts;
}

function readPart(part: Buffer): Unpacked & { id: string; location: string | undefined } {
  const blank = part.indexOf('\r\n\r\n');
  if (blank < 0) throw new XmlError('a part has no headers');
  const head = part.toString('latin1', 0, Math.min(blank, 16_384)).replace(/\r\n[ \t]/g, ' ');
  const header = (name: string): string | undefined => new RegExp(`^${name}:(.*)`, 'im').exec(head)?.[1]?.trim();
  const content = part.subarray(blank + 4);
  const transfer = header('content-transfer-encoding')?.toLowerCase() ?? 'binary';
  if (!/^(binary|[78]bit|base64)$/.test(transfer)) throw new XmlError('a part has an unknown transfer encoding');
  return {
    id: header('content-id')?.replace(/^<|>$/g, '') ?? '',
    location: header('content-location'),
    contentType: header('content-type'),
    body: transfer === 'base64' ? Buffer.from(content.toString('latin1'), 'base64') : content,
  };
}
