// Runs in the console and on the command line, so it imports only types.
import type { Handled, MessagePage, Selection } from './queue-api.ts';

export interface QueueCalls {
  builtIn: boolean;
  page(after: string | undefined): Promise<MessagePage>;
  handle(selection: Selection): Promise<Handled>;
  /** `total` is unknown with another broker. */
  progress(seen: number, total: number | undefined): void;
}

/** Replays or discards, a page at a time, what is parked now, or only the message with this id. What is parked again meanwhile stays. */
export async function handleAll({ builtIn, page, handle, progress }: QueueCalls, id?: string): Promise<Handled> {
  const all: Handled = { done: [], skipped: [] };
  const add = ({ done, skipped }: Handled, total?: number): number => {
    const seen = all.done.push(...done) + all.skipped.push(...skipped);
    progress(seen, total);
    return seen;
  };
  if (!builtIn || id !== undefined) {
    let run: string | undefined;
    do {
      const handled = await handle({ ...(id === undefined ? { all: true } : { id }), run });
      add(handled);
      run = handled.run;
    } while (run);
    return all;
  }
  let listed = await page(undefined);
  const { total } = listed;
  for (let seen = 0; listed.messages.length > 0; listed = await page(listed.next)) {
    seen = add(await handle({ keys: listed.messages.slice(0, total - seen).map(({ key }) => key) }), total);
    if (seen >= total || !listed.next) break;
  }
  return all;
}
