import { parseXml } from '../../../../services/adapter/data/xml/parse.ts';
import { connector, outline, source } from '../../../support/connectors.ts';
import { envelope, httpServer } from '../../../support/services.ts';

// A service with one operation, Take, whose WSDL each test puts together from the parts that it is about.

export const element = (name, type = 'xs:string', more = '') => `<xs:element name="${name}" type="${type}" ${more}/>`;
export const sequence = (items, more = '') => `<xs:sequence ${more}>${items}</xs:sequence>`;
export const complex = (name, content, more = '') =>
  `<xs:complexType name="${name}" ${more}>${content}</xs:complexType>`;
export const extension = (name, base, content = '', kind = 'complexContent') =>
  complex(name, `<xs:${kind}><xs:extension base="${base}">${content}</xs:extension></xs:${kind}>`);
export const OPTIONAL = 'minOccurs="0"';
export const MANY = 'maxOccurs="unbounded"';
export const MONEY = extension('Money', 'xs:decimal', '<xs:attribute name="unit"/>', 'simpleContent');

const XS = 'xmlns:xs="http://www.w3.org/2001/XMLSchema" xmlns:d="urn:desk" xmlns:o="urn:other"';
export const schema = (ns, content) =>
  `<xs:schema ${XS} targetNamespace="${ns}" elementFormDefault="qualified">${content}</xs:schema>`;

export function deskSchema({ types = '', takes = element('ref'), gives = element('status') }) {
  const wrapper = (name, items) =>
    `<xs:element name="${name}"><xs:complexType>${items && sequence(items)}</xs:complexType></xs:element>`;
  return schema('urn:desk', types + wrapper('Take', takes) + wrapper('TakeResponse', gives));
}

/** `other` is the content of a second schema, and `edit` has the last word. */
export function deskWsdl({ other = '', encoded = false, edit = (text) => text, ...parts }) {
  const body = encoded ? '<soap:body use="encoded" namespace="urn:desk"/>' : '<soap:body use="literal"/>';
  const part = (name) =>
    encoded ? '<part name="value" type="xs:anyType"/>' : `<part name="body" element="d:${name}"/>`;
  return edit(`<definitions xmlns="http://schemas.xmlsoap.org/wsdl/" xmlns:soap="http://schemas.xmlsoap.org/wsdl/soap/"
      xmlns:p="http://www.w3.org/ns/ws-policy" ${XS} targetNamespace="urn:desk">
    <types>${deskSchema(parts)}${schema('urn:other', other)}</types>
    <message name="In">${part('Take')}</message>
    <message name="Out">${part('TakeResponse')}</message>
    <portType name="Desk"><operation name="Take"><input message="d:In"/><output message="d:Out"/></operation></portType>
    <binding name="Bound" type="d:Desk">
      <soap:binding style="${encoded ? 'rpc' : 'document'}" transport="http://schemas.xmlsoap.org/soap/http"/>
      <operation name="Take"><soap:operation soapAction="take"/><input>${body}</input><output>${body}</output></operation>
    </binding>
    <service name="Desk"><port name="Front" binding="d:Bound"><soap:address location="http://127.0.0.1:1/"/></port></service>
  </definitions>`);
}

export const response = (inside) =>
  envelope(`<TakeResponse xmlns="urn:desk" xmlns:d="urn:desk" xmlns:o="urn:other">${inside}</TakeResponse>`);

/** A target whose message is the arguments, and for which any answer is a success. */
export async function desk(parts, { reply = response(''), env = {}, files = {} } = {}) {
  const server = await httpServer(() => reply);
  const mapping = { AES_PUT_OPERATION: 'Take', AES_PUT_REQUEST: '$', AES_PUT_RESULT: 'true', ...env };
  const given = Object.fromEntries(Object.entries(mapping).filter(([, value]) => value !== undefined));
  const link = await connector(
    { AES_SERVICE_WSDL: 'desk.wsdl', AES_SERVICE_URL: server.url, ...given },
    { 'desk.wsdl': deskWsdl(parts), ...files },
  );
  /** The outline of the arguments that a message is sent as, or else the failure. */
  const sent = async (message) => {
    const outcome = await link.put(message);
    if (outcome !== 'delivered') return outcome;
    const [wrapper] = parseXml(server.requests.at(-1).text).children.at(-1).children;
    return wrapper.children.map(outline).join(' ').replaceAll('desk:', '');
  };
  return { put: link.put, requests: server.requests, sent };
}

/** The answer as the JSON text that a source would publish, or else the failure. */
export async function read(parts, reply, path = '$') {
  const server = await httpServer(() => reply);
  const link = await source(
    {
      AES_SERVICE_WSDL: 'desk.wsdl',
      AES_SERVICE_URL: server.url,
      AES_POP_OPERATION: 'Take',
      AES_POP_REQUEST: '{}',
      AES_POP_RESULT: `{"fifo_id": 1, "params": ${path}}`,
      AES_MARK_OPERATION: 'Take',
      AES_MARK_RESULT: 'true',
    },
    { 'desk.wsdl': deskWsdl(parts) },
  );
  const records = await link.collect();
  return typeof records === 'string' ? records : records[0][1];
}
