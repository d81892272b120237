import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, onTestFinished } from 'vitest';
import { accepts, cleanups, freePort, lacks, root, start, tempFolder, until } from './programs.ts';

const RUN = join(root, 'test/systems/run');

/** The password of every system's user. */
export const PASSWORD = 'test-password';

/** For `skipIf`: whether one of these systems of test/systems is not installed and prepared. */
export const lacksSystem = (...names) =>
  names.some((name) => lacks(`${name} (see test/systems/README.md)`, `bash '${RUN}' --installed ${name}`));

/** A fresh instance of a real system. `winauth` stands in front of `upstream`, if that is given. */
export async function system(name, { upstream = '', cleanup = onTestFinished } = {}) {
  const port = await freePort();
  const folder = tempFolder({}, cleanup, `aes-${name}-`);
  // Started by root, Apache reads the folder as another user.
  chmodSync(folder, 0o755);
  const program = start('bash', [RUN, name, String(port), folder], { env: { UPSTREAM: upstream }, cleanup });
  await until(() => {
    if (program.child.exitCode !== null) throw new Error(`${name} did not start:\n${program.lines.join('\n')}`);
    return accepts(port);
  }, 110_000);
  return { port, url: `http://127.0.0.1:${port}`, folder, program };
}

/** For a file's tests: gives these systems, each of which is started for the first test that asks for it. */
export function sharedSystems() {
  const cleanup = cleanups();
  afterAll(cleanup.run);
  const started = {};
  return (...names) =>
    Promise.all(
      names.map((name) => {
        started[name] ??= system(name, { cleanup });
        return started[name];
      }),
    );
}
