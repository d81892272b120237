import { KiB } from '../../../../common/units.ts';
import type { Attachments } from '../../data/schema/references.ts';
import type { Sliced } from '../../data/slices.ts';
import { isEnvelope } from '../../data/xml/namespaces.ts';
import { decodeXml, parseXmlInSlices, type XmlElement, XmlError } from '../../data/xml/parse.ts';
import { charsetOf } from '../../http/reply.ts';
import { unpack } from './mtom.ts';

const MAX_REMEMBERED = 4 * KiB;

/** It may be shared among replies, so nobody changes it. */
export interface Opened {
  readonly header: XmlElement | undefined;
  readonly body: XmlElement;
  readonly attachments: Attachments | undefined;
}

/** Opens one operation's envelopes. Most are the same "OK" or "empty" as the last, which is not parsed again. */
export class Envelopes {
  #last: { bytes: Buffer; contentType: string | undefined; opened: Opened } | undefined;

  /** Throws an XmlError for anything but a whole envelope. */
  *open(bytes: Buffer, contentType: string | undefined): Sliced<Opened> {
    const last = this.#last;
    if (last && last.contentType === contentType && last.bytes.equals(bytes)) return last.opened;
    const opened = yield* parseEnvelope(bytes, contentType);
    if (bytes.length <= MAX_REMEMBERED) this.#last = { bytes, contentType, opened };
    return opened;
  }
}

function* parseEnvelope(bytes: Buffer, contentType: string | undefined): Sliced<Opened> {
  const root = unpack(bytes, contentType);
  if (root.body.length === 0) throw new XmlError('it is empty');
  const envelope = yield* parseXmlInSlices(decodeXml(root.body, charsetOf(root.contentType)));
  const body = envelope.children.find(({ ns, name }) => name === 'Body' && ns === envelope.ns);
  if (envelope.name !== 'Envelope' || !isEnvelope(envelope.ns) || !body)
    throw new XmlError('it is not a SOAP envelope');
  const header = envelope.children.find(({ ns, name }) => name === 'Header' && ns === envelope.ns);
  return { header, body, attachments: root.attachments };
}
