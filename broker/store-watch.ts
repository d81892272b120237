import { fileFailure } from '../common/errors.ts';
import type { Log } from '../common/logging/log.ts';
import type { Journal } from './journal.ts';
import type { DiskGuard } from './storage/disk-guard.ts';
import type { Rescue } from './storage/rescue.ts';

const LOOK_INTERVAL = 1000;
/** A copy that fails may have taken long. */
const RETRY_INTERVAL = 30_000;

/**
 * Saves a store whose files have lost their place, and stops the broker. While it cannot be saved, the broker only
 * drains, since stopping would drop the backlog. Returns the function that takes a last look.
 */
export function watchStore(rescue: Rescue, journal: Journal, guard: DiskGuard, log: Log): () => void {
  let timer = setTimeout(look, LOOK_INTERVAL).unref();

  function look(): void {
    const mishap = mishapOf(rescue);
    if (journal.failed) return;
    const delay = mishap ? RETRY_INTERVAL : LOOK_INTERVAL;
    timer = setTimeout(look, delay).unref();
    guard.refusal = undefined;
    if (!mishap) return;
    journal.flush();
    try {
      const outcome = rescue.save(mishap);
      log.error(outcome.message);
      journal.fail(outcome);
    } catch (error) {
      guard.refusal = `the broker's store was deleted or replaced, so it takes no more messages`;
      log.error(
        `${mishap}, and no copy can be saved there: ${fileFailure(error)}. A stop now drops the backlog. ` +
          'Let the queues drain, or make the folder usable, and the broker saves them',
      );
    }
  }

  return () => {
    clearTimeout(timer);
    look();
    clearTimeout(timer);
  };
}

function mishapOf(rescue: Rescue): string | undefined {
  try {
    return rescue.mishap();
  } catch (error) {
    return `the store cannot be found (${fileFailure(error)})`;
  }
}
