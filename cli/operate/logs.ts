import { setTimeout } from 'node:timers/promises';
import { formatEntry } from '../../common/log.ts';
import type { LogPage } from '../../common/site-status.ts';
import { printJson, write } from '../output.ts';
import { terminal } from '../terminal.ts';
import { explained, type Options, supervisorOf } from './client.ts';

const FOLLOW_INTERVAL = 500;

export default explained(
  async (endpoint: string | undefined, options: Options & { follow?: boolean; lines: string }): Promise<void> => {
    const supervisor = supervisorOf(options);
    let query: Record<string, string | number> = { limit: options.lines };
    for (;;) {
      const { entries, next } = await supervisor.json<LogPage>('/logs', { query: { endpoint, ...query } });
      for (const entry of entries) {
        if (options.json) printJson(entry, 0);
        else write(formatEntry(entry, terminal.colour));
      }
      if (!options.follow) return;
      query = { after: next, limit: 1000 };
      await setTimeout(FOLLOW_INTERVAL);
    }
  },
);
