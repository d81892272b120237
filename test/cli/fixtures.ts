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

export const element = (name, content) =>
  `<x:element name="${name}"><x:complexType><x:sequence>${content}</x:sequence></x:complexType></x:element>`;
export const field = (name, type = 'string') => `<x:element name="${name}" type="x:${type}"/>`;

const OPERATIONS = {
  putInvoice: [
    field('userName') + field('password') + field('number', 'int') + field('total-due', 'decimal'),
    field('success', 'boolean'),
  ],
  listPending: [field('userName') + field('password'), element('event', field('eventId', 'long') + field('text'))],
  acknowledge: [field('eventId', 'long'), field('success', 'boolean')],
};
/** Each operation is the content of its request, that of its answer unless it is one-way, and its faults' names. */
const each = (operations, write) =>
  Object.entries(operations)
    .map(([name, parts]) => write(name, parts))
    .join('');
const faultsOf = (operations) => [...new Set(Object.values(operations).flatMap(([, , ...faults]) => faults))];

const schemaOf = (operations) =>
  `<x:schema xmlns:x="http://www.w3.org/2001/XMLSchema" targetNamespace="urn:erp" elementFormDefault="qualified">
${each(operations, (name, [input, output = '']) => element(name, input) + element(`${name}Response`, output))}
${faultsOf(operations)
  .map((name) => element(name, ''))
  .join('')}</x:schema>`;

export const ERP_SCHEMA = schemaOf(OPERATIONS);

export function wsdlOf(address, operations, types = schemaOf(operations)) {
  const elements = [...Object.keys(operations).flatMap((name) => [name, `${name}Response`]), ...faultsOf(operations)];
  const declared = (name, [, output, ...faults]) =>
    `<operation name="${name}"><input message="t:${name}"/>${output === undefined ? '' : `<output message="t:${name}Response"/>`}
${faults.map((fault) => `<fault name="${fault}" message="t:${fault}"/>`).join('')}</operation>`;
  const bound = (name, [, output]) =>
    `<operation name="${name}"><s:operation soapAction="${name}"/><input><s:body use="literal"/></input>
${output === undefined ? '' : '<output><s:body use="literal"/></output>'}</operation>`;
  return `<definitions xmlns="http://schemas.xmlsoap.org/wsdl/" xmlns:t="urn:erp"
  xmlns:s="http://schemas.xmlsoap.org/wsdl/soap/" xmlns:x="http://www.w3.org/2001/XMLSchema" targetNamespace="urn:erp">
<types>${types}</types>
${elements.map((id) => `<message name="${id}"><part name="p" element="t:${id}"/></message>`).join('')}
<portType name="Erp">${each(operations, declared)}</portType>
<binding name="Erp" type="t:Erp"><s:binding style="document"/>
${each(operations, bound)}</binding>
<service name="Erp"><port name="Main" binding="t:Erp"><s:address location="${address}"/></port></service></definitions>`;
}

/** A service with no classic operation. Its schema is inline, or imported from `schemaLocation`. */
export function erpWsdl(address, schemaLocation = '') {
  const imported = `<x:schema><x:import namespace="urn:erp" schemaLocation="${schemaLocation}"/></x:schema>`;
  return wsdlOf(address, OPERATIONS, schemaLocation ? imported : ERP_SCHEMA);
}

/** Variables under which a command takes its standard output for a terminal. */
export const AS_TERMINAL = { NODE_OPTIONS: '--import=data:text/javascript,process.stdout.isTTY=true', NO_COLOR: '1' };
