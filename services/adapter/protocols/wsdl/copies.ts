import { declaringUtf8 } from '../../data/xml/declared-encoding.ts';
import { isSchema, SOAP, WSDL } from '../../data/xml/namespaces.ts';
import { attribute, type XmlElement } from '../../data/xml/parse.ts';
import { escapeAttribute } from '../../data/xml/write.ts';
import type { Documents, WsdlFile } from './documents.ts';

const LINKS = ['import', 'include', 'redefine'];
const XML_ATTRIBUTE = /\s([^\s=]+)\s*=\s*("[^"]*"|'[^']*')/g;

/** A stretch of a document, with its quotes, that holds the link to another file, or else the service's address. */
interface Gap {
  start: number;
  end: number;
  file: number | undefined;
}

/** A file's text for another place. `linkTo` says where each file is there, by its number. */
export type Copy = (address: string, linkTo: (file: number) => string) => string;

/** One for each file, the WSDL first. */
export function copiesOf({ files }: Documents): Copy[] {
  const addresses = [...files.keys()];
  return [...files.values()].map((wsdlFile): Copy => {
    const { source } = wsdlFile.root;
    const gaps = gapsIn(wsdlFile, addresses);
    return (address, linkTo) => {
      let text = '';
      let done = 0;
      for (const { start, end, file } of gaps) {
        text += `${source.slice(done, start)}"${escapeAttribute(file === undefined ? address : linkTo(file))}"`;
        done = end;
      }
      return declaringUtf8(text + source.slice(done));
    };
  });
}

/** What a server at this address gives for the query `wsdl`, and for `wsdl=1` and on, which are the imports. */
export function servedCopy(copies: Copy[], query: string, address: string): string | undefined {
  const asked = /^wsdl(?:=(\d{0,3}))?$/i.exec(query);
  const copy = asked ? copies[Number(asked[1] ?? 0)] : undefined;
  return copy?.(address, (file) => `${address}?wsdl=${file}`);
}

/** In the order of the text. An import that was not loaded stays as it is. */
function gapsIn({ root, url }: WsdlFile, addresses: string[]): Gap[] {
  const visit = (element: XmlElement): Gap[] => {
    const { ns, name } = element;
    if (name === 'address' && [SOAP['1.1'].binding, SOAP['1.2'].binding].includes(ns))
      return gapOf(element, 'location', undefined);
    if (!LINKS.includes(name) || !(ns === WSDL || isSchema(ns))) return element.children.flatMap(visit);
    const key = attribute(element, 'schemaLocation') === undefined ? 'location' : 'schemaLocation';
    const written = attribute(element, key);
    const index = written && URL.canParse(written, url.href) ? addresses.indexOf(new URL(written, url).href) : -1;
    return index < 0 ? [] : gapOf(element, key, index);
  };
  return visit(root);
}

function gapOf({ source, start, end }: XmlElement, key: string, file: number | undefined): Gap[] {
  const found = [...source.slice(start, end).matchAll(XML_ATTRIBUTE)].find(([, name]) => name === key);
  if (!found) return [];
  const [whole, , quoted = ''] = found;
  const after = start + found.index + whole.length;
  return [{ start: after - quoted.length, end: after, file }];
}
