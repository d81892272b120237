import { deferred, type Part, Teardown } from '../../../common/lifecycle.ts';
import { standardOutput } from '../../../common/logging/log-output.ts';
import { tuneEngine } from './engine.ts';

/**
 * Runs the parts that `start` adds until a signal comes, the parent lets go, or one of them fails.
 * They are then stopped in reverse order, and their log is written out, so that the cause of a failure comes last.
 */
export async function foreground(start: (add: <P extends Part>(part: P) => P) => Promise<unknown>): Promise<void> {
  const ended = deferred<Error | undefined>();
  // They stay attached, since npm passes on a Ctrl-C that the terminal has sent already.
  for (const event of ['SIGINT', 'SIGTERM', 'SIGHUP', 'disconnect']) process.on(event, () => ended.resolve(undefined));
  await Teardown.guard(async (teardown) => {
    await start((part) => {
      teardown.add(() => part.stop());
      void part.failed?.then(ended.resolve);
      return part;
    });
    tuneEngine();
    const failure = await ended.promise;
    if (failure) throw failure;
    await teardown.run();
  }).finally(standardOutput.flush);
}
