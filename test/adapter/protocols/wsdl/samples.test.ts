import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readWsdl } from '../../../../cli/read-wsdl.ts';
import { variablesOf } from '../../../../common/settings/variables.ts';
import { aes, lacks, output, tempFolder } from '../../../support/programs.ts';
import { complex, desk, deskSchema, deskWsdl, element, extension, MANY, OPTIONAL, sequence } from '../soap/desk.ts';

async function view(parts) {
  const { operations } = await readWsdl(join(tempFolder({ 'a.wsdl': deskWsdl(parts) }), 'a.wsdl'), variablesOf({}));
  return operations[0];
}

const RESTRICTED = [
  ['string', { enumeration: 'Open' }],
  ['int', { enumeration: '7' }],
  ['string', { length: 3 }],
  ['string', { pattern: '[A-Z]{2}\\d{2}(-[^0-9\\s]+|x)?\\.\\p{Ll}[a-z-[a-c]]' }],
  ['string', { pattern: '(ab|c)+[0-9]*', minLength: 5 }],
  ['int', { minInclusive: 5, maxInclusive: 9 }],
  ['decimal', { minExclusive: 0, maxExclusive: 1 }],
  ['int', { pattern: '\\d{4}' }],
  ['dateTime', { pattern: '[^Z]*' }],
  ['hexBinary', { length: 2 }],
  ['base64Binary', { minLength: 4 }],
];
const BUILT_IN = 'positiveInteger negativeInteger duration gYear gMonthDay language NCName QName NMTOKENS ID ID anyURI';

const HARD = {
  types: [
    ...RESTRICTED.map(([base, facets], index) => {
      const inside = Object.entries(facets).map(([name, value]) => `<xs:${name} value="${value}"/>`);
      return `<xs:simpleType name="R${index}"><xs:restriction base="xs:${base}">${inside.join('')}</xs:restriction></xs:simpleType>`;
    }),
    '<xs:simpleType name="Either"><xs:union memberTypes="xs:date xs:int"/></xs:simpleType>',
    complex('Record', '<xs:attribute name="v" fixed="2"/>', 'abstract="true"'),
    extension('Customer', 'd:Record', sequence(element('name'))),
    extension('Vendor', 'd:Record', sequence(element('vat'))),
    complex('Node', sequence(element('id', 'xs:int') + element('next', 'd:Node', OPTIONAL))),
    element('Shape', 'xs:string', 'abstract="true"') + element('Circle', 'xs:string', 'substitutionGroup="d:Shape"'),
  ].join(''),
  takes: [
    ...RESTRICTED.map((_, index) => element(`r${index}`, `d:R${index}`)),
    ...BUILT_IN.split(' ').map((type, index) => element(`b${index}`, `xs:${type}`)),
    `<xs:choice>${element('card') + element('iban')}</xs:choice><xs:element ref="d:Shape"/>`,
    element('either', 'd:Either') + element('record', 'd:Record') + element('node', 'd:Node'),
    element('pair', 'xs:int', `minOccurs="2" ${MANY}`) + element('version', 'xs:string', 'fixed="v1"'),
    '<xs:any namespace="##other" processContents="lax"/>',
    element('never', 'xs:int', `${OPTIONAL} maxOccurs="0"`),
  ].join(''),
};

test.skipIf(lacks('lxml', '/usr/bin/python3 -c "import lxml"'))('a sample is valid against its schema', async () => {
  const target = await desk(HARD);
  expect(await target.put((await view(HARD)).arguments)).toBe('delivered');
  const input = JSON.stringify({ schema: deskSchema(HARD), envelope: target.requests[0].text });
  expect(await output('/usr/bin/python3', [join(import.meta.dirname, 'validate.py')], { input })).toBe('');
});

test('other branches and subtypes are named, and a type can be asked for', async () => {
  const cwd = tempFolder({ 'a.wsdl': deskWsdl(HARD) });
  const { stdout } = await aes(['operations', 'a.wsdl', 'Take'], { cwd });
  expect(stdout).toContain('instead of card: iban\n      @xsi:type of record: Customer, Vendor');
  expect((await aes(['operations', 'a.wsdl', 'Vendor'], { cwd })).stdout).toContain('{"v":"2","vat":""}');
});

test('a sample of a schema that fans out stays short, and has what is required at any depth', async () => {
  const fanned = (level) =>
    Array.from({ length: 12 }, (_, n) => element(`e${n}`, `d:T${level + 1}`, n > 0 ? OPTIONAL : ''));
  const levels = Array.from({ length: 8 }, (_, level) => complex(`T${level}`, sequence(fanned(level).join(''))));
  const found = await view({
    types: levels.join('') + complex('T8', sequence(element('leaf'))),
    takes: element('top', 'd:T0'),
  });
  expect(JSON.stringify(found.arguments, null, 1).split('\n').length).toBeLessThan(2000);
  expect(found.arguments.top.e0.e0.e0.e0.e0.e0.e0.e0).toEqual({ leaf: '' });
  expect(found.notes.arguments.isShortened).toBe(true);
});

test('the faults that an operation declares are named as their detail shows them', async () => {
  const edit = (text) =>
    text
      .replace('<output message="d:Out"/>', '$&<fault name="a" message="d:A"/><fault name="b" message="d:Lost"/>')
      .replace('<portType', '<message name="A"><part name="fault" element="d:NoStock"/></message>$&');
  expect((await view({ edit })).faults).toEqual(['NoStock']);
});
