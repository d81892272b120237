import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readConf } from '../../../../cli/commands/import/perl-conf.ts';
import { lacks, output, tempFolder } from '../../../support/programs.ts';

const KEYS = ['socuser', 'socpass', 'mq_port'];
const ours = (file) => KEYS.map((key) => readConf(file).values.get(key) ?? null);

const CASES = [
  ['socpass secret', 'secret'],
  ['SocPass\t=  two words  ', 'two words'],
  ['socpass = a\\#b#c', 'a#b#c'],
  ['socpass = secret # the old one', 'secret'],
  ["socpass = 'a #b'", "'a"],
  ["socpass = 'a \\#b' # quoted", 'a #b'],
  ['socpass = "it\'s "so""', 'it\'s "so"'],
  ['socpass = con\\\ntinued \\\n twice', 'continued  twice'],
  ['socpass = <<END\n# kept\nEND\nsocuser = me', '# kept'],
  ['socpass = $HOME~', '$HOME~'],
  ['socpass = first\nsocpass =', 'first'],
  ['socpass = first\n-socpass', undefined],
  ['socpass: secret', undefined],
  ['[mq]\nsocpass = secret', undefined],
];

test.each(CASES)('%j sets the password to %j', (text, expected) => {
  const { values } = readConf(join(tempFolder({ conf: text }), 'conf'));
  expect(values.get('socpass')).toBe(expected);
});

test.each([
  ['hunter #2', 'socpass ends before the #. Check it.'],
  ['hunter ; old', 'the ; in socpass starts no comment. Check the value.'],
  ['\u00a0hunter', 'socpass has an unusual space at one end. Check it.'],
])('the password %j is doubted, and not shown', (written, expected) => {
  const file = join(tempFolder({ conf: `\nsocpass = ${written}` }), 'conf');
  expect(readConf(file).doubts).toEqual([`${file}:2: ${expected}`]);
});

const APP_CONFIG = `
  for my $file (@ARGV) {
    my $config = AppConfig->new({ GLOBAL => { ARGCOUNT => 1 }, ERROR => sub {} }, qw(${KEYS.join(' ')}));
    $config->file($file);
    print JSON::PP->new->encode([map { my $value = $config->get($_); defined $value ? "$value" : undef } qw(${KEYS.join(' ')})]), "\\n";
  }`;

test.skipIf(lacks('AppConfig', 'perl -MAppConfig -e1'))('files are read as the real AppConfig reads them', async () => {
  const start = fc.constantFrom(
    ...KEYS,
    'SOCPASS',
    ' socuser',
    '-socuser',
    '+socpass',
    'port',
    '[mq]',
    '#',
    ';',
    '',
    'E',
  );
  const piece = fc.constantFrom(
    ' ',
    ' ',
    '\t',
    '=',
    ' = ',
    '#',
    ' #',
    '\\#',
    '\\',
    "'",
    '"',
    'a',
    'b c',
    ';',
    '$x',
    ' <<E',
  );
  const line = fc.tuple(start, fc.array(piece, { maxLength: 6 })).map(([key, pieces]) => key + pieces.join(''));
  const generated = fc.sample(fc.array(line, { maxLength: 6 }), { seed: 1, numRuns: 1500 });
  const texts = [...CASES.map(([text]) => `${text}\n`), ...generated.map((lines) => `${lines.join('\n')}\n`)];
  const cwd = tempFolder({ ...texts });
  const names = texts.map((_, at) => `./${at}`);
  const read = await output('perl', ['-MAppConfig', '-MJSON::PP', '-e', APP_CONFIG, ...names], { cwd });
  const theirs = read.split('\n').map((values) => JSON.parse(values));
  for (const [at, text] of texts.entries())
    expect(ours(join(cwd, names[at])), JSON.stringify(text)).toEqual(theirs[at]);
});
