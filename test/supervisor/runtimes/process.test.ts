import { readdirSync, readlinkSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { shellAt } from '../../support/parts.ts';
import { cleanups, isAlive, lacks } from '../../support/programs.ts';
import { demoSite, siteUp } from '../../support/site.ts';
import { runtimeSuite } from './runtime-suite.ts';

describe.skipIf(lacks('Linux with setpriv', 'test -d /proc/self && setpriv --pdeathsig KILL true'))(
  'the process runtime',
  () => {
    const cleanup = cleanups();
    const site = {
      async up() {
        Object.assign(site, await siteUp(site.folder, { env: { AES_DEMO_INTERVAL: '200ms' }, cleanup }));
      },
      down: async () => expect(await site.program.kill('SIGTERM')).toBe(0),
      leftovers: (name = '') =>
        readdirSync('/proc').filter((pid) => {
          try {
            return (
              /^\d+$/.test(pid) && readlinkSync(`/proc/${pid}/cwd`).startsWith(join(site.folder, 'endpoints', name))
            );
          } catch {
            return false;
          }
        }),
      identity: (name) => site.leftovers(name)[0],
      kill: (name) => process.kill(Number(site.identity(name)), 'SIGKILL'),
      freeze: (name) => process.kill(Number(site.identity(name)), 'SIGSTOP'),
      async killSupervisor() {
        const children = site.leftovers();
        site.freeze('orders-in');
        await site.program.kill();
        await expect.poll(() => children.map(isAlive)).toEqual([false, false]);
        await site.up();
      },
    };
    beforeAll(() => {
      site.folder = demoSite(cleanup);
      return site.up();
    });
    afterAll(cleanup.run);

    runtimeSuite(() => site, { adopts: false });

    test("secrets are generated, private and never logged, and the site's token does not open an endpoint", async () => {
      expect(site.token).toMatch(/^[\da-f]{48}$/);
      expect(statSync(join(site.folder, 'data/secrets/admin-token')).mode & 0o077).toBe(0);
      expect(
        site.program.lines.filter((line) => line.includes(site.token) || line.includes(site.login.passcode)),
      ).toEqual([]);
      expect(await shellAt(site.listening('orders-in').url, site.token).probe('/api/v1/status')).toBe(401);
    });
  },
);
