import { FatalError } from '../../common/lifecycle.ts';
import type { TracePage } from '../../common/site-status.ts';
import { printable } from '../../common/text.ts';
import { localTime, printJson, printTable } from '../output.ts';
import { explained, type Options, supervisorOf } from './client.ts';

export default explained(async (id: string, options: Options): Promise<void> => {
  const supervisor = supervisorOf(options);
  const events: TracePage['events'] = [];
  for (let after: number | undefined = 0; after !== undefined; ) {
    const page: TracePage = await supervisor.json('/trace', { query: { id, after, limit: 1000 } });
    events.push(...page.events);
    after = page.next;
  }
  if (options.json) printJson(events);
  else printTable(events.map(({ time, event, endpoint, msg }) => [localTime(time), event, endpoint, msg]));
  if (events.length === 0)
    throw new FatalError(
      `there is no trace of ${printable(id)}. It has not been popped yet, or is older than the trace reaches.`,
    );
});
