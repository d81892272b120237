import { join } from 'node:path';
import { expect, test } from 'vitest';
import { AES, aes, root, run, tempFolder } from '../support/programs.ts';
import { FREE_PORTS, siteOf } from '../support/site.ts';

test.each(['init', 'new', 'check', 'try', 'operations', 'import'])('the help of %s has an example', async (name) => {
  const { code, stdout } = await aes([name, '--help']);
  expect(code).toBe(0);
  expect(stdout).toMatch(new RegExp(`Examples?:\\n  aes ${name}`));
});

test('the help has an example, and loads no library but commander', async () => {
  const { stdout, stderr } = await run(process.execPath, [AES, '--help'], { env: { NODE_DEBUG: 'esm,module' } });
  expect(stdout).toMatch(/Examples?:\n {2}aes /);
  expect(new Set(stderr.match(/(?<=(?:Storing file:|: load ")\S*node_modules\/)[^/]+/g))).toEqual(
    new Set(['commander']),
  );
});

test.each([
  ['aescreate', 'init'],
  ['endpointcreate', 'new'],
])('%s is aes %s', async (program, name) => {
  const { stdout } = await run(process.execPath, [join(root, `dist/cli/${program}.js`), '--help']);
  expect(stdout).toContain(`Usage: aes ${name}`);
});

test.each([
  [['chek'], /Did you mean check/],
  [['check', '--jsno'], /unknown option/],
  [['try'], /missing required argument 'name'/],
  [['check', 'nowhere'], /nowhere does not exist/],
  [['check'], /is not a site.*"aes init"/],
])('aes %j is bad usage', async (args, expected) => {
  expect(await aes(args, { cwd: tempFolder() })).toEqual({
    code: 2,
    stdout: '',
    stderr: expect.stringMatching(expected),
  });
});

test('colour needs a terminal or FORCE_COLOR, and NO_COLOR wins', async () => {
  const site = siteOf({});
  const coloured = async (env) => (await aes(['check', site], { env })).stdout.includes('\u001b[');
  const results = await Promise.all([{}, { FORCE_COLOR: '1' }, { FORCE_COLOR: '1', NO_COLOR: '1' }].map(coloured));
  expect(results).toEqual([false, true, false]);
});

test.each([
  [
    'endpoint',
    {},
    [
      /^AES_NAME is missing/,
      /^AES_DIRECTION is missing/,
      /^AES_QUEUE is missing/,
      /service is missing/,
      /^AES_INTERFACE/,
    ],
  ],
  [
    'endpoint',
    { AES_NAME: 'a', AES_DIRECTION: 'up', AES_QEUE: 'q', AES_INTERFACE: 'X', AES_SERVICE_URL: 'erp' },
    [/Did you mean AES_QUEUE/, /must be outbound or inbound, not "up"/, /^AES_SERVICE_URL must be a URL/],
  ],
  [
    'broker',
    { AES_STOMP_PORT: 'x' },
    [/^AES_STOMP_PORT must be/, /^AES_BROKER_USER is missing/, /^AES_BROKER_PASSWORD is missing/],
  ],
  ['supervisor', { AES_RUNTIME: 'k8s', AES_HTTP_PORT: '70000' }, [/^AES_HTTP_PORT must be/, /^AES_RUNTIME must be/]],
  ['supervisor', {}, [/is not a site/]],
  ['up', {}, [/is not a site/]],
])('aes %s with %j gives one report and exit code 2', async (name, env, expected) => {
  const { code, stdout, stderr } = await aes([name], { cwd: tempFolder(), env: { ...FREE_PORTS, ...env } });
  expect(stderr.trim().split('\n')).toEqual(expected.map((line) => expect.stringMatching(line)));
  expect({ code, stdout }).toEqual({ code: 2, stdout: '' });
});

test("aes up reports each of a site's wrong settings once, with its line", async () => {
  const cwd = tempFolder({ 'aes.env': 'AES_LOG_LEVEL=loud\nAES_DEMOO=1\nAES_MAX_CONNECTIONS=many\n' });
  const { code, stderr } = await aes(['up'], { cwd, env: FREE_PORTS });
  expect(stderr.trim().split('\n').sort()).toEqual(
    [1, 2, 3].map((line) => expect.stringMatching(`^aes.env:${line}: `)),
  );
  expect(code).toBe(2);
});
