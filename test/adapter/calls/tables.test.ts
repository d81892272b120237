import { expect, test } from 'vitest';
import { answering, sourceOf } from './support.ts';

const CLEAN = 'code,name\n007,Bond\nCI,Côte d’Ivoire\nKR,"Korea, Republic of"\n';
const ALL = '[$table("t", "007"), $table("t", "CI"), $table("t", "KR")]';

/** What the expression gives for the message, or else the failure. */
async function mapped(files, expression, message = {}) {
  try {
    const target = await answering('OK', { AES_PUT_REQUEST: `{"v": ${expression}, "id": $id}` }, files);
    const outcome = await target.put(message);
    return outcome === 'delivered' ? JSON.parse(target.requests[0].text).v : outcome;
  } catch (error) {
    return error.message;
  }
}

const semicolons = 'code;name\n007;Bond\nCI;Côte d’Ivoire\nKR;Korea, Republic of\n';
const utf16 = (text) => Buffer.from(`\ufeff${text}`, 'utf16le');

test.each(
  Object.entries({
    commas: CLEAN,
    semicolons,
    'tabs in UTF-16': utf16(semicolons.replaceAll(';', '\t')),
    'big-endian UTF-16': utf16(CLEAN).swap16(),
    'Windows-1252': Buffer.from(CLEAN.replace('’', '\x92'), 'latin1'),
    'a byte-order mark and a sep= line': `\ufeffsep=:\r\n${semicolons.replaceAll(';', ':')}`,
    'mixed line ends': CLEAN.replace('\n', '\r').replace('\n', '\r\n').trim(),
    'a title': `Countries, as of today\n\n${semicolons}`,
    'a title padded with empty cells': `Countries,\n,\n${CLEAN}`,
    'empty rows and columns': semicolons.replace(/^(.*);(.*)$/gm, ';$1;;$2;\n;;;;\n'),
    'spaces around cells': CLEAN.replace('007,Bond', ' 007\u00a0, " Bond " '),
    'decomposed accents': CLEAN.normalize('NFD'),
    'its rows twice': CLEAN + CLEAN,
    'a formula that keeps zeros': CLEAN.replace('007', '="007"'),
  }),
)("a table saved with %s gives the clean file's values", async (_, content) => {
  expect(await mapped({ 't.csv': content }, ALL)).toEqual(['Bond', 'Côte d’Ivoire', 'Korea, Republic of']);
});

test.each([
  [`${CLEAN}\n"x","two\nlines"\nCI,Ivory Coast`, 't.csv:8: the key "CI" has another value on line 3'],
  [`${CLEAN}CD,Congo, Republic of`, 't.csv:5: the cell "Republic of" has no heading on line 1'],
  ['code,name\n\nCD,Congo, Republic of\nDE,Germany', 't.csv:3: the cell "Republic of" has no heading'],
  [`${CLEAN}A,"5 inch\nB,b\n`, 't.csv:5: a quote in this row is not closed'],
  [`${CLEAN}A,"5 inch\nB,b\nC,"c"\n`, 't.csv:5: a quote in this row is not closed'],
  [`${CLEAN}FR;France\n`, 't.csv:5: this row is not separated like the one above'],
  ['code;price, net\nA;1,50\n', 't.csv:1: the cells could be separated by commas or by semicolons'],
  ['code,name,name\nA,b,c\n', 't.csv:1: two columns have the heading "name"'],
  ['code,name\nA,\nB,\n', 't.csv:1: no key has a value'],
  ['code\nA\n', 't.csv:1: a table needs two columns'],
  ['', 't.csv: a table needs two columns'],
  [Buffer.from('PK\x03\x04\0\0'), 't.csv: the file is not text'],
  [Buffer.concat([Buffer.from(CLEAN), Buffer.from('é,e', 'latin1')]), 't.csv:3: the encoding of this line is unclear'],
])('an ambiguous table is a bad setting with its file and line: %#', async (content, problem) => {
  expect(await mapped({ 't.csv': content }, ALL)).toContain(problem);
});

test('with more columns a key gives its row, also below a title of several cells', async () => {
  const files = { 't.csv': 'Exported,today\n\ncode,name,zone\nDE,Germany,01\nFR,France,02\nXX,Nowhere\n' };
  expect(await mapped(files, '[$table("t", "DE"), $table("t", "XX").zone]')).toEqual([
    { code: 'DE', name: 'Germany', zone: '01' },
    '',
  ]);
});

test('a key is compared as text, whatever its spaces and accents', async () => {
  const files = { 't.csv': 'key,value\n7,seven\n007,Bond\n1.10,exact\né,accent\n' };
  const message = '{"keys": [7, " 007 ", 1.10, "e\\u0301"]}';
  expect(await mapped(files, 'keys.$table("t", $)', message)).toEqual(['seven', 'Bond', 'exact', 'accent']);
});

test('an unknown key is a refusal that names it, unless there is a default', async () => {
  const files = { 't.csv': CLEAN };
  expect(await mapped(files, '$table("t", c)', { c: 'XX' })).toBe('Refusal: the table t has no such key: XX');
  expect(await mapped(files, '$table("t", c)', { d: 'CI' })).toMatch(/^Refusal: the key for the table t is missing/);
  expect(await mapped(files, '$table("t", c, "?")', { c: ['CI'] })).toMatch(/^Refusal: .* must be one value/);
  expect(await mapped(files, '$table("t", c, null)', { c: 'constructor' })).toBe(null);
});

test('a default does not hide that the header row was forgotten', async () => {
  expect(await mapped({ 't.csv': 'DE,Germany\nFR,France' }, '$table("t", "DE", "?")')).toMatch(/needs a header row/);
});

test('a missing table is a bad setting, but not one in a comment or a variable of that name', async () => {
  expect(await mapped({ 'u.csv': CLEAN }, ALL)).toMatch(/AES_PUT_REQUEST names the table "t", .* Its tables are u/);
  expect(await mapped({}, '/* $table("t", 1) */ "$table(1)"')).toBe('$table(1)');
  expect(await mapped({}, '($table := function($a, $b) { $a }; $table("t", 1))')).toBe('t');
});

test("a table's name from a message cannot leave the folder", async () => {
  const files = { 't.csv': CLEAN, 'inner/t.csv': CLEAN };
  expect(await mapped(files, '$table(name, "007")', { name: 't' })).toBe('Bond');
  for (const name of ['inner/t', 'inner/../t'])
    expect(await mapped(files, '$table(name, "007", "?")', { name })).toMatch(/^Refusal: .* no such table/);
});

test('hooks and outbound endpoints have tables too', async () => {
  const hooks = `export const transform = ({ data }, { table }) => [data.name, table('t', 'KR'), table('t', 'XX', 0)];`;
  const env = { AES_POP_RESULT: '{"fifo_id": 1, "params": {"name": $table("t", code)}}' };
  const source = await sourceOf({ pop: { code: '007' } }, env, { 't.csv': CLEAN, 'hooks.mjs': hooks });
  expect(await source.collect()).toEqual([['1', '["Bond","Korea, Republic of",0]']]);
});
