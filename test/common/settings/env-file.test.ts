import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { endpointSchema } from '../../../common/settings/endpoint.ts';
import { envLine, parseEnvFile, readEnvFile } from '../../../common/settings/env-file.ts';
import { readSettings } from '../../../common/settings/read.ts';
import { tempFolder } from '../../support/programs.ts';

const SEEDED = { seed: 20_081, numRuns: 2000 };
const PASSWORD = 'AES_SERVICE_PASSWORD';
const parse = (text) => parseEnvFile(text, 'a.env');
const flaws = (text) =>
  [...parse(text).values()].filter(({ flaw }) => flaw).map(({ flaw, origin }) => `${origin.line}: ${flaw}`);

function settingsOf(content, files = {}) {
  const file = join(tempFolder({ 'endpoint.env': content, ...files }), 'endpoint.env');
  return readSettings(endpointSchema, readEnvFile(file), { file });
}

describe('a file gives the same settings', () => {
  const PLAIN = `AES_NAME=out
AES_DIRECTION=outbound
AES_QUEUE=orders
AES_ENABLED=true
AES_INTERFACE=Orders
AES_SERVICE_URL=http://erp.example/a?b=$c#d
AES_SERVICE_USER=Zoë €
AES_SERVICE_PASSWORD=p#a$s=s word
AES_POLL_INTERVAL=20s
`;
  const utf16 = (text) => Buffer.from(text, 'utf16le');
  test.each([
    ['with a BOM', `\ufeff${PLAIN}`],
    ['in UTF-16', utf16(`\ufeff${PLAIN}`)],
    ['in big-endian UTF-16', utf16(`\ufeff${PLAIN}`).swap16()],
    ['in UTF-16 with no BOM', utf16(PLAIN)],
    ['in Windows-1252', Buffer.from(PLAIN.replace('€', '\x80'), 'latin1')],
    ['with CRLF', PLAIN.replaceAll('\n', '\r\n')],
    ['with CR', PLAIN.replaceAll('\n', '\r')],
    ['with no last line end', PLAIN.trim()],
    ['with export', PLAIN.replace(/^AES/gm, 'export AES')],
    ['with spaces and tabs', PLAIN.replace(/^(\w+)=(.*)/gm, '  $1 =\t$2\u00a0 ')],
    ['with double quotes', PLAIN.replace(/=(.*)/g, '="$1"')],
    ['with single quotes and comments', `# a=b\n\n${PLAIN.replace(/=(.*)/g, "='$1' # a 'note'")}`],
    ['with lower-case names', PLAIN.replace(/^\w+/gm, (name) => name.toLowerCase())],
    ['with every line twice', PLAIN + PLAIN],
    ...['Outbound', 'OB', 'ob'].map((word) => [`with ${word}`, PLAIN.replace('outbound', word)]),
    ...['yes', 'ON', '1', 'True'].map((word) => [`with ${word}`, PLAIN.replace('true', word)]),
    ...['20', '20 S', '20000ms'].map((word) => [`with ${word}`, PLAIN.replace('20s', word)]),
    ['with the queue in full', PLAIN.replace('=orders', '=/queue/orders')],
  ])('%s', (_, content) => {
    const settings = settingsOf(content);
    expect(settings).toEqual(settingsOf(PLAIN));
    expect(settings).toMatchObject({ AES_SERVICE_USER: 'Zoë €', [PASSWORD]: 'p#a$s=s word' });
    expect(settings.AES_SERVICE_URL.href).toBe('http://erp.example/a?b=$c#d');
  });

  test('with its secret and its mapping in files saved on Windows', () => {
    const settings = settingsOf(
      `${PLAIN.replace(/PASSWORD=.*/, 'PASSWORD_FILE=my pw.txt')}AES_POP_RESULT=@my map.txt`,
      {
        'my pw.txt': utf16('\ufeff é #1 \r\n'),
        'my map.txt': Buffer.from('"é" &\r\n"b"\r\n', 'latin1'),
      },
    );
    expect(settings).toMatchObject({ [PASSWORD]: ' é #1 ', AES_POP_RESULT: '"é" &\n"b"' });
  });
});

test.each([
  ['AES_SERVICE_USER=me # who', 'me'],
  ['AES_SERVICE_USER= # nobody', ''],
  [`${PASSWORD}=#1`, '#1'],
  [`${PASSWORD}=$HOME\${X}\\n`, `$HOME\${X}\\n`],
  [`${PASSWORD}==a==`, '=a=='],
  [`${PASSWORD}=it's "so"`, `it's "so"`],
  [`${PASSWORD}=" a #b "`, ' a #b '],
  [`${PASSWORD}='a"b' # it's mine`, 'a"b'],
  [`${PASSWORD}="C:\\dir\\"`, 'C:\\dir\\'],
  [`${PASSWORD}=""`, ''],
])('%s is read literally', (line, value) => {
  expect([...parse(line).values()]).toEqual([{ value, origin: { file: 'a.env', line: 1 } }]);
});

test.each([
  ['AES_QUEUE=a\n\naes_queue=b', /^3: AES_QUEUE has another value on line 1/],
  [`${PASSWORD}=hunter2 #2`, /^1: the # .* Put the secret in quotes/],
  [`${PASSWORD}=\n${PASSWORD}="hunter2`, /^2: .* Close the quote/],
  [`${PASSWORD}=“hunter2”`, /^1: .* typographic quote/],
  [`${PASSWORD}="hunter2\\"b"`, /^1: .* a backslash escapes nothing/],
  [`${PASSWORD}="hunter2" #b"`, /^1: .* either of two quotes/],
  [`# ok\n${PASSWORD}: hunter2`, /^2: this line is not a setting/],
  ['[section]', /^1: this line is not a setting/],
  ['AES_QUEUE=a\0', /^1: this line is not a setting/],
])('%j is reported with its line, and without its value', (text, expected) => {
  expect(flaws(text)).toEqual([expect.stringMatching(expected)]);
  expect(flaws(text)[0]).not.toContain('hunter2');
});

test('a file that is missing or huge is reported by name', () => {
  const folder = tempFolder({ 'big.env': '#'.repeat(2 ** 20 + 1) });
  expect(() => readEnvFile(join(folder, 'big.env'))).toThrow(/big\.env: .* larger than 1 MiB/);
  expect(() => readEnvFile(join(folder, 'no.env'))).toThrow(/no\.env: .* does not exist/);
});

describe('for any text', () => {
  const awkward = (more) => fc.string({ unit: fc.constantFrom(...`ab #$=\\\té€“😀${more}`), maxLength: 12 });

  test('a value with one kind of quotes can be written, and reads back the same', () => {
    fc.assert(
      fc.property(
        fc.oneof(awkward('"'), awkward("'")),
        fc.constantFrom(PASSWORD, 'AES_SERVICE_USER'),
        (value, name) => {
          expect(parse(envLine(name, value)).get(name)).toEqual({ value, origin: { file: 'a.env', line: 1 } });
        },
      ),
      SEEDED,
    );
  });

  test('a value is written faithfully or refused, and never becomes another setting', () => {
    fc.assert(
      fc.property(awkward(`"'\n\r\0\u2028`), (value) => {
        let line;
        try {
          line = envLine(PASSWORD, value);
        } catch (error) {
          return void expect(error.message).toMatch(/cannot stand in an env file/);
        }
        expect([...parse(line)].map(([name, read]) => [name, read.value])).toEqual([[PASSWORD, value]]);
      }),
      SEEDED,
    );
  });

  test('a secret in quotes is read whole or reported, never cut short', () => {
    fc.assert(
      fc.property(awkward(`"'`), fc.constantFrom('"', "'"), (value, quote) => {
        const read = parse(`${PASSWORD}=${quote}${value}${quote}`).get(PASSWORD);
        // A quote, a comment and a pair of quotes within it is a well-formed line of its own.
        fc.pre(value.split(quote).length < 3);
        if (!read.flaw) expect(read.value).toBe(value);
      }),
      SEEDED,
    );
  });

  test('every line is a setting, a flaw, a comment or blank', () => {
    fc.assert(
      fc.property(fc.oneof(awkward(`"'`), fc.string({ unit: 'binary' })), (text) => {
        const line = text.replace(/[\r\n]/g, '');
        expect(parse(line).size).toBe(/^\s*(#|$)/.test(line) ? 0 : 1);
      }),
      SEEDED,
    );
  });
});

test.each([
  ['another code page', 'AES_SERVICE_USER=\xbf\xdb\xc1\xc5'],
  ['UTF-8 and Windows-1252 mixed', 'AES_SERVICE_USER=Zo\xc3\xab\n# caf\xe9'],
])('a value in %s is reported, not guessed', (_, bytes) => {
  expect(() => settingsOf(Buffer.from(bytes, 'latin1'))).toThrow(/endpoint\.env:1: the encoding of AES_SERVICE_USER/);
});
