import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';

/** Every file and folder below this one, with its content. */
export function snapshot(folder) {
  const names = readdirSync(folder, { recursive: true }).sort();
  return Object.fromEntries(
    names.map((name) => [
      name,
      statSync(join(folder, name)).isFile() ? readFileSync(join(folder, name), 'utf8') : null,
    ]),
  );
}

const element = (name, content) =>
  `<x:element name="${name}"><x:complexType><x:sequence>${content}</x:sequence></x:complexType></x:element>`;
const field = (name, type = 'string') => `<x:element name="${name}" type="x:${type}"/>`;

const OPERATIONS = {
  putInvoice: [
    field('userName') + field('password') + field('number', 'int') + field('total-due', 'decimal'),
    field('success', 'boolean'),
  ],
  listPending: [field('userName') + field('password'), element('event', field('eventId', 'long') + field('text'))],
  acknowledge: [field('eventId', 'long'), field('success', 'boolean')],
};
const each = (write) =>
  Object.entries(OPERATIONS)
    .map(([name, parts]) => write(name, parts))
    .join('');

export const ERP_SCHEMA = `<x:schema xmlns:x="http://www.w3.org/2001/XMLSchema" targetNamespace="urn:erp" elementFormDefault="qualified">
${each((name, [input, output]) => element(name, input) + element(`${name}Response`, output))}</x:schema>`;

/** A service with no classic operation. Its schema is inline, or imported from `schemaLocation`. */
export const erpWsdl = (
  address,
  schemaLocation = '',
) => `<definitions xmlns="http://schemas.xmlsoap.org/wsdl/" xmlns:t="urn:erp"
  xmlns:s="http://schemas.xmlsoap.org/wsdl/soap/" xmlns:x="http://www.w3.org/2001/XMLSchema" targetNamespace="urn:erp">
<types>${schemaLocation ? `<x:schema><x:import namespace="urn:erp" schemaLocation="${schemaLocation}"/></x:schema>` : ERP_SCHEMA}</types>
${each((name) => [name, `${name}Response`].map((id) => `<message name="${id}"><part name="p" element="t:${id}"/></message>`).join(''))}
<portType name="Erp">${each((name) => `<operation name="${name}"><input message="t:${name}"/><output message="t:${name}Response"/></operation>`)}</portType>
<binding name="Erp" type="t:Erp"><s:binding style="document"/>
${each((name) => `<operation name="${name}"><s:operation soapAction="${name}"/><input><s:body use="literal"/></input><output><s:body use="literal"/></output></operation>`)}</binding>
<service name="Erp"><port name="Main" binding="t:Erp"><s:address location="${address}"/></port></service></definitions>`;

/** Variables under which a command takes its standard output for a terminal. */
export const AS_TERMINAL = { NODE_OPTIONS: '--import=data:text/javascript,process.stdout.isTTY=true', NO_COLOR: '1' };
