import type { EndpointSettings } from '../../../../common/settings/endpoint.ts';
import { type Copy, copiesOf, servedCopy } from '../../protocols/wsdl/copies.ts';
import type { Documents } from '../../protocols/wsdl/documents.ts';
import type { Answer, Visit } from './port.ts';

const HOST = /^([\w.-]{1,253}|\[[\da-f:.]{2,45}\])(:\d{1,5})?$/i;
const PATH = /^\/[\w./~%-]{0,200}$/;

/** A WSDL at `?wsdl` and its imports at `?wsdl=1` and on, with every address in them pointing to this port. */
export class ServedWsdl {
  readonly #settings: EndpointSettings;
  readonly #copies: Copy[];

  constructor(documents: Documents, settings: EndpointSettings) {
    this.#settings = settings;
    this.#copies = copiesOf(documents);
  }

  answer(visit: Visit): Answer | undefined {
    const body = servedCopy(this.#copies, visit.query, this.#addressOf(visit));
    if (body === undefined) return undefined;
    return { status: 200, headers: { 'content-type': 'text/xml; charset=utf-8' }, body };
  }

  /** The address at which the sender reached us, as far as it is a plain one. */
  #addressOf({ request: { headers }, path }: Visit): string {
    const { AES_PUSH_URL: url, AES_PUSH_CERT: certificate } = this.#settings;
    if (url) return url.origin + url.pathname;
    const scheme = certificate || headers['x-forwarded-proto'] === 'https' ? 'https' : 'http';
    const host = HOST.test(headers.host ?? '') ? headers.host : 'localhost';
    return `${scheme}://${host}${PATH.test(path) ? path : '/'}`;
  }
}
