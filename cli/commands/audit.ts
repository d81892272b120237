import { type Command, Option } from 'commander';
import { AUDIT_KINDS, type AuditEntry, type AuditKind, type AuditPage } from '../../common/contracts/access.ts';
import { withHelp } from '../command.ts';
import { limitOf } from '../limit.ts';
import { localTime, note, printJson, printLines, printTable } from '../output.ts';
import { type SupervisorOptions, supervisorOf, withRemedies, withSupervisorOptions } from '../supervisor-client.ts';
import { TIME_EXAMPLES, timeOf, UNTIL_OPTION } from '../time-range.ts';

const PAGE = 1000;

interface AuditOptions extends SupervisorOptions {
  user?: string;
  kind?: AuditKind;
  since?: string;
  until?: string;
  limit: string;
}

export function define(command: Command): void {
  withHelp(
    command,
    'list who changed what, read which message, or was refused',
    'aes audit --user maria --since 7d',
    'aes audit orders-in --kind change',
  );
  withSupervisorOptions(command)
    .argument('[text]', 'only entries that hold this, such as an endpoint, a key or an id')
    .option('--user <name>', 'only this user; the admin token is "admin"')
    .addOption(new Option('--kind <kind>', 'only this kind').choices(AUDIT_KINDS))
    .option('--since <time>', TIME_EXAMPLES)
    .option(...UNTIL_OPTION)
    .option('--limit <count>', 'how many of the newest', '100')
    .action(withRemedies(audit));
}

async function audit(text: string | undefined, options: AuditOptions): Promise<void> {
  const wanted = limitOf(options.limit);
  const [since, until] = [timeOf('--since', options.since), timeOf('--until', options.until)];
  const filter = { text, who: options.user, kind: options.kind, since, until };
  const supervisor = await supervisorOf(options);
  const entries: AuditEntry[] = [];
  let before: number | undefined;
  do {
    const limit = Math.min(PAGE, wanted - entries.length);
    const page: AuditPage = await supervisor.json('/audit', { query: { ...filter, before, limit } });
    entries.push(...page.entries);
    before = page.next;
  } while (before !== undefined && entries.length < wanted);

  entries.reverse();
  if (options.json) printJson(entries);
  else if (entries.length === 0) printLines('The audit has no such entry.');
  else printTable([['TIME', 'WHO', 'FROM', 'KIND', 'WHAT'], ...entries.map(rowOf)]);
  if (before !== undefined) note('There are older entries. Raise --limit to see them.');
}

function rowOf({ time, who, address, kind, act, about, outcome, times }: AuditEntry): (string | undefined)[] {
  const asked = about ? `${act} ${about}` : act;
  const repeats = times > 1 ? ` (${times} times)` : '';
  const ending = kind === 'change' ? ` -> ${outcome ?? 'its end is not recorded'}` : '';
  return [localTime(time), who, address, kind, asked + repeats + ending];
}
