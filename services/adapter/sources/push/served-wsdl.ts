import type { EndpointSettings } from '../../../../common/settings/endpoint.ts';
import { declaringUtf8 } from '../../data/xml/declared-encoding.ts';
import { isSchema, SOAP, WSDL } from '../../data/xml/namespaces.ts';
import { attribute, type XmlElement } from '../../data/xml/parse.ts';
import { escapeAttribute } from '../../data/xml/write.ts';
import type { Documents, WsdlFile } from '../../protocols/wsdl/documents.ts';
import type { Answer, Visit } from './port.ts';

const HOST = /^([\w.-]{1,253}|\[[\da-f:.]{2,45}\])(:\d{1,5})?$/i;
const PATH = /^\/[\w./~%-]{0,200}$/;
const LINKS = ['import', 'include', 'redefine'];
const XML_ATTRIBUTE = /\s([^\s=]+)\s*=\s*("[^"]*"|'[^']*')/g;

/** A stretch of a document, with its quotes, in whose place our address goes. */
interface Gap {
  start: number;
  end: number;
  query: string;
}

/** A WSDL at `?wsdl` and its imports at `?wsdl=1` and on, with every address in them pointing to this port. */
export class ServedWsdl {
  readonly #settings: EndpointSettings;
  readonly #pages: { text: string; gaps: Gap[] }[];

  constructor({ files }: Documents, settings: EndpointSettings) {
    const addresses = [...files.keys()];
    this.#settings = settings;
    this.#pages = [...files.values()].map((file) => ({ text: file.root.source, gaps: gapsIn(file, addresses) }));
  }

  answer(visit: Visit): Answer | undefined {
    const asked = /^wsdl(?:=(\d{0,3}))?$/i.exec(visit.query);
    const page = asked && this.#pages[Number(asked[1] ?? 0)];
    if (!page) return undefined;
    const address = this.#addressOf(visit);
    let body = '';
    let done = 0;
    for (const { start, end, query } of page.gaps) {
      body += `${page.text.slice(done, start)}"${escapeAttribute(address + query)}"`;
      done = end;
    }
    body += page.text.slice(done);
    return { status: 200, headers: { 'content-type': 'text/xml; charset=utf-8' }, body: declaringUtf8(body) };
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

/** In the order of the text. An import that was not loaded stays as it is. */
function gapsIn({ root, url }: WsdlFile, addresses: string[]): Gap[] {
  const visit = (element: XmlElement): Gap[] => {
    const { ns, name } = element;
    if (name === 'address' && [SOAP['1.1'].binding, SOAP['1.2'].binding].includes(ns))
      return gapOf(element, 'location', '');
    if (!LINKS.includes(name) || !(ns === WSDL || isSchema(ns))) return element.children.flatMap(visit);
    const key = attribute(element, 'schemaLocation') === undefined ? 'location' : 'schemaLocation';
    const written = attribute(element, key);
    const index = written && URL.canParse(written, url.href) ? addresses.indexOf(new URL(written, url).href) : -1;
    return index < 0 ? [] : gapOf(element, key, `?wsdl=${index}`);
  };
  return visit(root);
}

function gapOf({ source, start, end }: XmlElement, key: string, query: string): Gap[] {
  const found = [...source.slice(start, end).matchAll(XML_ATTRIBUTE)].find(([, name]) => name === key);
  if (!found) return [];
  const [whole, , quoted = ''] = found;
  const after = start + found.index + whole.length;
  return [{ start: after - quoted.length, end: after, query }];
}
