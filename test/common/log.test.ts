import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { root, run } from '../support/programs.ts';

/** Logs one line, and in a later turn of the event loop another, which has to wait for its write. */
const logging = (ending) => `
  import { setImmediate as turn } from 'node:timers/promises';
  import { createLog } from '${pathToFileURL(join(root, 'dist/common/logging/log.js'))}';
  const log = createLog({ AES_LOG_LEVEL: 'info', AES_LOG_FORMAT: 'json' }, {});
  log.info('first');
  await turn();
  log.info('last');
  ${ending}`;

test.each([
  ['exits', 'process.exit(1)'],
  ['crashes', 'throw new Error()'],
  ['is killed a while later', "setTimeout(() => process.kill(process.pid, 'SIGKILL'), 200)"],
])('the last line of the log is written by a process that %s', async (_, ending) => {
  const { stdout } = await run(process.execPath, ['--input-type=module', '-e', logging(ending)]);
  expect(stdout.match(/(?<="msg":")\w+/g)).toEqual(['first', 'last']);
});
