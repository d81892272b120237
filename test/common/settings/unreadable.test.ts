import { chmodSync, mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { AES, lacks, run, tempFolder } from '../../support/programs.ts';

const ENDPOINT = 'AES_DIRECTION=inbound\nAES_QUEUE=q\nAES_INTERFACE=X\nAES_SERVICE_URL=http://service.example/\n';

/** Root reads everything, unless it gives up the capabilities for that. */
const WITHOUT_PRIVILEGE = process.getuid?.() === 0 ? ['setpriv', '--bounding-set=-all', '--inh-caps=-all'] : ['env'];

function aes(args, env = {}) {
  const [command, ...flags] = WITHOUT_PRIVILEGE;
  return run(command, [...flags, process.execPath, AES, ...args], { env });
}

function newSite() {
  return tempFolder({
    'aes.env': '',
    'endpoints/in/endpoint.env': `${ENDPOINT}AES_SERVICE_CA=keys/ca.pem\n`,
    'endpoints/in/keys/ca.pem': '',
    'endpoints/in/hooks.mjs': '',
  });
}

function forbid(path) {
  chmodSync(path, 0);
  onTestFinished(() => chmodSync(path, 0o700));
}

function breakLink(path) {
  rmSync(path, { recursive: true });
  symlinkSync('nowhere', path);
}

describe.skipIf(lacks('a way to run without privilege', `${WITHOUT_PRIVILEGE.join(' ')} true`))('settings', () => {
  test.for([
    ['in a folder that it may not enter', (site) => forbid(site), 'permission is denied'],
    ['that it may not read', (site) => forbid(join(site, 'aes.env')), 'permission is denied'],
    ['that is a broken link', (site) => breakLink(join(site, 'aes.env')), 'it does not exist'],
  ])('a broker does not start without an aes.env %s', async ([, spoil, cause]) => {
    const site = newSite();
    spoil(site);
    // The bad port ends a broker that has passed over the file.
    const env = { AES_SITE: site, AES_DATA_DIR: tempFolder(), AES_STOMP_PORT: 'none' };
    const { code, stderr } = await aes(['broker'], env);
    expect(stderr).toContain(`aes.env: cannot read the file: ${cause}`);
    expect(code).toBe(2);
  });

  test.for([
    ['endpoints', forbid, /endpoints cannot be read: permission is denied/],
    ['endpoints', breakLink, /endpoints cannot be read: it does not exist/],
    ['endpoints/in', forbid, /endpoint\.env: cannot read the file: permission is denied/],
    ['endpoints/in', breakLink, /endpoint\.env: cannot read the file: it does not exist/],
    ['endpoints/in/keys', forbid, /AES_SERVICE_CA names .*, which cannot be read: permission is denied/],
    ['endpoints/in/keys/ca.pem', forbid, /AES_SERVICE_CA names .*, which cannot be read: permission is denied/],
    ['endpoints/in/hooks.mjs', forbid, /hooks\.mjs: cannot read the file: permission is denied/],
    ['endpoints/in/hooks.mjs', breakLink, /hooks\.mjs: cannot read the file: it does not exist/],
  ])('aes check reports %s after %o', async ([path, spoil, problem]) => {
    const site = newSite();
    spoil(join(site, path));
    const { code, stdout, stderr } = await aes(['check', site]);
    expect(stdout + stderr).toMatch(problem);
    expect(code).not.toBe(0);
  });

  test('an endpoint does not start without the hooks of a folder that it may not read', async () => {
    const folder = join(tempFolder(), 'in');
    mkdirSync(folder);
    onTestFinished(() => chmodSync(folder, 0o700));
    const env = { AES_NAME: 'in', AES_DIRECTION: 'inbound', AES_QUEUE: 'q', AES_PROTOCOL: 'hooks' };
    // As in a container, whose working folder the engine enters on its behalf.
    const script = `chmod 0 . && exec ${WITHOUT_PRIVILEGE.join(' ')} "$@"`;
    const { code, stderr } = await run('sh', ['-c', script, 'sh', process.execPath, AES, 'endpoint'], {
      cwd: folder,
      env,
    });
    expect(stderr).toContain('hooks.mjs: cannot read the file: permission is denied');
    expect(code).toBe(2);
  });
});
