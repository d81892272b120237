import { remembered } from '../../data/schema/types.ts';
import { type QName, SOAP, WSDL } from '../../data/xml/namespaces.ts';
import { attribute, resolveName, type XmlElement } from '../../data/xml/parse.ts';

export const nameOf = (node: XmlElement | undefined): string => (node && attribute(node, 'name')) ?? '';
export const namespaceOf = (node: XmlElement): string =>
  (node.parent && attribute(node.parent, 'targetNamespace')) ?? '';

export const MIME = 'http://schemas.xmlsoap.org/wsdl/mime/';

// Vendors' extensions share their local names with the elements of WSDL and of its SOAP binding.
export const children = (node: XmlElement | undefined, name: string, namespaces = [WSDL]): XmlElement[] =>
  node?.children.filter((candidate) => candidate.name === name && namespaces.includes(candidate.ns)) ?? [];
export const child = (node: XmlElement | undefined, name: string): XmlElement | undefined => children(node, name)[0];

/** With attachments, the elements of a binding stand inside MIME parts. */
export const mimeParts = (node: XmlElement | undefined): XmlElement[] =>
  children(node, 'multipartRelated', [MIME]).flatMap((related) => children(related, 'part', [MIME]));

export function soapChildren(node: XmlElement | undefined, name: string): XmlElement[] {
  const namespaces = [SOAP['1.1'].binding, SOAP['1.2'].binding];
  return [node, ...mimeParts(node)].flatMap((holder) => children(holder, name, namespaces));
}

export function soapAttribute(node: XmlElement | undefined, name: string, key: string): string | undefined {
  const [extension] = soapChildren(node, name);
  return extension && attribute(extension, key);
}

/** The WSDL's own children of a node, by their kind and name. Of two with one name, the first counts. */
export const indexOf = remembered((node: XmlElement): Map<string, XmlElement> => {
  const own = node.children.filter(({ ns }) => ns === WSDL);
  return new Map(own.toReversed().map((item) => [`${item.name} ${nameOf(item)}`, item]));
});

export function partName(part: XmlElement): QName {
  const element = attribute(part, 'element');
  return element ? resolveName(part, element) : { ns: '', name: nameOf(part) };
}
