import type { KeyObject } from 'node:crypto';
import { ExclusiveCanonicalization, SignedXml } from 'xml-crypto';

const C14N = 'http://www.w3.org/2001/10/xml-exc-c14n#';
const HEADER = `/*/*[local-name()='Header']`;
const MARKED = `[starts-with(@*[local-name()='Id'], 'signed-')]`;

interface Named {
  namespaceURI?: string | null;
  localName: string;
}

const compare = (a: string, b: string): -1 | 0 | 1 => Buffer.compare(Buffer.from(a), Buffer.from(b));

/** The standard sorts by code point, where the library sorts prefixes by locale. */
class Canonicalization extends ExclusiveCanonicalization {
  override nsCompare(a: { prefix: string }, b: { prefix: string }): number {
    return compare(a.prefix, b.prefix);
  }

  override attrCompare(a: Named, b: Named): -1 | 0 | 1 {
    return compare(a.namespaceURI ?? '', b.namespaceURI ?? '') || compare(a.localName, b.localName);
  }
}

/** The same content, safe from the library's parser, which takes these characters for line ends. */
function withoutOddLineEnds(xml: string): string {
  const odd = /[\u0085\u2028\u2029]/g;
  if (xml.search(odd) < 0) return xml;
  return xml.replace(/<!\[CDATA\[.*?\]\]>|<!--.*?-->|[\u0085\u2028\u2029]/gs, (found) =>
    found.replace(odd, (character) => {
      const reference = `&#${character.charCodeAt(0)};`;
      return found.startsWith('<![') ? `]]>${reference}<![CDATA[` : reference;
    }),
  );
}

/** A `ds:Signature` for the first header, over the elements of the envelope whose id starts with `signed-`. */
export function signatureOf(envelope: string, privateKey: KeyObject, keyInfo: string): string {
  const signature = new SignedXml({
    idMode: 'wssecurity',
    privateKey,
    signatureAlgorithm: 'http://www.w3.org/2001/04/xmldsig-more#rsa-sha256',
    canonicalizationAlgorithm: C14N,
    getKeyInfoContent: () => keyInfo,
  });
  signature.CanonicalizationAlgorithms[C14N] = Canonicalization;
  signature.addReference({
    xpath: `/*/*${MARKED} | ${HEADER}/*${MARKED} | ${HEADER}/*/*${MARKED}`,
    transforms: [C14N],
    digestAlgorithm: 'http://www.w3.org/2001/04/xmlenc#sha256',
  });
  signature.computeSignature(withoutOddLineEnds(envelope), {
    prefix: 'ds',
    location: { reference: `${HEADER}/*[1]`, action: 'append' },
  });
  return signature.getSignatureXml();
}
