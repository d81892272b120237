import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { aes, run, tempFolder } from '../support/programs.ts';

const NAME = "it's\u001b[2J\u009b\nforged";
const ENDPOINT = 'AES_DIRECTION=inbound\nAES_QUEUE=q\nAES_INTERFACE=X\nAES_SERVICE_URL=http://erp.example\n';
const STEERS = /(?!\n)\p{Cc}|^forged/mu;

const folders = () =>
  tempFolder({
    [`bad/endpoints/${NAME}/endpoint.env`]: ENDPOINT,
    [`${NAME}/aes.env`]: '',
    'good/endpoints/a/endpoint.env': ENDPOINT,
    [`good/endpoints/a/${NAME}.js`]: '',
    [`old/endpoints/${NAME}/endpoint.conf`]: '',
  });

test.each([
  [['values', 'bad']],
  [['values', 'good']],
  [['values', `${NAME}2`]],
  [['check', 'bad']],
  [['check', 'bad', '--json']],
  [['try', `bad/endpoints/${NAME}`]],
  [['init', `${NAME}2`]],
  [['init', `${NAME}/aes.env`]],
  [['new', 'a', '--site', NAME, '--direction', 'IB', '--url', 'http://erp.example', '--interface', 'X']],
  [['import', 'old', `${NAME}2`]],
  [['up', `${NAME}2`]],
  [['backup', 'copy.db', '--site', NAME]],
  [['status', '--site', NAME]],
  [[NAME]],
  [['check', `--${NAME}`]],
])('aes %j shows a name with control characters as escapes', async (args) => {
  const { stdout, stderr } = await aes(args, { cwd: folders() });
  expect(stdout + stderr).toContain('\\nforged');
  expect(stdout + stderr).not.toMatch(STEERS);
});

test('the notes of an import hold such a name as escapes', async () => {
  const cwd = folders();
  await aes(['import', 'old', NAME.repeat(2)], { cwd });
  const notes = readFileSync(join(cwd, NAME.repeat(2), 'IMPORT-NOTES.txt'), 'utf8');
  expect(notes).toContain('\\nforged');
  expect(notes).not.toMatch(STEERS);
});

test('a command that is suggested with such a name can be pasted into a shell', async () => {
  const cwd = tempFolder();
  const [command] = /cd .*/.exec((await aes(['init', NAME], { cwd })).stdout);
  await run('bash', ['-c', `${command} && touch here`], { cwd, env: { LC_ALL: 'C.UTF-8' } });
  expect(existsSync(join(cwd, NAME, 'here'))).toBe(true);
});
