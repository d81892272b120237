import type { Command } from 'commander';
import type { HistoryStatus, ResendRequest, Resent } from '../../../common/contracts/history-api.ts';
import type { ApiClient } from '../../../common/http/api-client.ts';
import { FatalError } from '../../../common/lifecycle.ts';
import { withHelp } from '../../command.ts';
import { confirm, YES_OPTION } from '../../confirm.ts';
import { counted, localTime, note, printJson, printLines, usageError } from '../../output.ts';
import { type SupervisorOptions, supervisorOf, withRemedies, withSupervisorOptions } from '../../supervisor-client.ts';
import { type RangeOptions, rangeOf, TIME_EXAMPLES, UNTIL_OPTION } from '../../time-range.ts';
import { FORCE_OPTION, gapInWords, gapsIn, noteLeft } from './remarks.ts';

interface ResendOptions extends SupervisorOptions, RangeOptions {
  queue?: string;
  force?: boolean;
  dryRun?: boolean;
  yes?: boolean;
}

export function define(command: Command): void {
  withHelp(
    command,
    'queue delivered messages again, under new ids',
    'aes resend SO-1001',
    'aes resend --since "2026-03-01 08:00" --until "2026-03-01 09:30" --queue orders',
  );
  withSupervisorOptions(command)
    .argument('[key-or-id]', 'a business key means its last delivered message')
    .option('--since <time>', `all that was delivered since a time, ${TIME_EXAMPLES}`)
    .option(...UNTIL_OPTION)
    .option('--queue <name>', 'only what was delivered from this queue')
    .option(...FORCE_OPTION)
    .option('--dry-run', 'only say what would be resent')
    .option(...YES_OPTION)
    .action(withRemedies(resend));
}

async function resend(q: string | undefined, options: ResendOptions): Promise<void> {
  const range = rangeOf(options);
  if (Boolean(q) === Boolean(range)) throw usageError('name a key or an id, or give --since.');
  const { force, dryRun, json } = options;
  const request = { ...(range ?? { q }), queue: options.queue?.replace(/^\/queue\//, ''), force };
  const supervisor = await supervisorOf(options);

  if (range) await warnOfMissing(supervisor, range);
  if (range && !dryRun && !options.yes) {
    const { done, skipped } = await inPages(supervisor, { ...request, dryRun: true });
    const queues = [...new Set(done.map(({ queue }) => queue))].join(', ');
    const left = skipped.length > 0 ? `, and leave ${skipped.length}` : '';
    const question = `Resend ${counted(done.length, 'message')} to ${queues}${left}?`;
    if (done.length === 0) return report({ done, skipped }, json);
    await confirm(question, { doing: 'resending', done: 'resent' });
  }
  // A reader that leaves early ends the process between two pages, which must not look like success.
  process.exitCode = 1;
  report(await inPages(supervisor, { ...request, dryRun }, json ? undefined : printDone), json);
}

/** Each page is shown as it comes, so that a run which breaks off has said how far it got. */
async function inPages(supervisor: ApiClient, request: ResendRequest, show?: (page: Resent) => void): Promise<Resent> {
  const all: Resent = { done: [], skipped: [] };
  let after: string | undefined;
  do {
    const body = { ...request, after };
    const page: Resent = await supervisor.json('/history/resend', { method: 'POST', body, timeout: 600_000 });
    all.done.push(...page.done);
    all.skipped.push(...page.skipped);
    show?.(page);
    after = page.next;
  } while (after !== undefined);
  return all;
}

function printDone({ done }: Resent): void {
  for (const { id, key = id, queue, newId } of done) {
    printLines(newId ? `resent ${key} to ${queue} as ${newId}` : `would resend ${key} to ${queue}`);
  }
}

function report(resent: Resent, json: boolean | undefined): void {
  if (json) printJson(resent);
  else noteLeft(resent.skipped);
  process.exitCode = resent.skipped.length > 0 ? 1 : 0;
  if (resent.done.length + resent.skipped.length === 0)
    throw new FatalError('the history has no delivery in that time.');
}

/** Whoever resends a time takes it to be whole. */
async function warnOfMissing(supervisor: ApiClient, range: { from: string; to: string }): Promise<void> {
  const { since, gaps } = await supervisor.json<HistoryStatus>('/history');
  if (since && since >= range.from) note(`The history reaches back only to ${localTime(since)}.`);
  for (const gap of gapsIn(gaps, range)) note(`${gapInWords(gap)} What it hides is not resent.`);
}
