import type { Command } from 'commander';
import { deadOf, liveOf } from '../../common/contracts/conventions.ts';
import { positionInWords } from '../../common/contracts/position.ts';
import type { BackupStatus } from '../../common/contracts/queue-api.ts';
import type { SiteStatus } from '../../common/contracts/site-status.ts';
import { formatDuration } from '../../common/units.ts';
import { withHelp } from '../command.ts';
import { counted, localTime, printJson, printLines, printTable } from '../output.ts';
import { type SupervisorOptions, supervisorOf, withRemedies, withSupervisorOptions } from '../supervisor-client.ts';

export function define(command: Command): void {
  withHelp(
    command,
    'show whether it is flowing, and why not',
    'aes status',
    'docker compose exec supervisor aes status',
  );
  withSupervisorOptions(command).action(withRemedies(showStatus));
}

async function showStatus(options: SupervisorOptions): Promise<void> {
  const supervisor = await supervisorOf(options);
  const status = await supervisor.json<SiteStatus>('/status');
  if (options.json) return printJson(status);
  printEndpoints(status);
  printPositions(status);
  printQueues(status);
  for (const remark of remarksOn(status)) printLines('', remark);
  if (status.history?.problem) printLines('', `The history is not being written, since ${status.history.problem}.`);
}

function printEndpoints({ endpoints }: SiteStatus): void {
  const rows = endpoints.map(({ name, state, queues, replyQueue, service, rate, counts, reason }) => {
    const moved = counts && counts.published + counts.delivered;
    const why = state === 'running' ? '' : reason;
    const queue = replyQueue ? `${queues?.join()} (replies to ${replyQueue})` : queues?.join();
    return [name, state, queue, service, `${rate.toFixed(1)}/s`, moved, why];
  });
  printTable([['ENDPOINT', 'STATE', 'QUEUE', 'SERVICE', 'RATE', 'MOVED', 'WHY'], ...rows]);
}

function printPositions({ endpoints }: SiteStatus): void {
  const rows = endpoints.flatMap(({ name, position }) =>
    position ? [[name, positionInWords({ ...position, warnings: [] })]] : [],
  );
  if (rows.length === 0) return;
  printLines('');
  printTable([['ENDPOINT', 'POSITION'], ...rows]);
}

/** A queue and its parked messages share a row. */
function printQueues({ queues }: SiteStatus): void {
  if (queues.length === 0) return;
  const byName = new Map(queues.map((queue) => [queue.name, queue]));
  const names = [...new Set(queues.map(({ name }) => liveOf(name)))].sort();
  const rows = names.map((name) => {
    const { depth = 0, consumers = 0, oldestAgeSeconds = 0 } = byName.get(name) ?? {};
    const oldest = depth > 0 ? formatDuration(oldestAgeSeconds * 1000) : undefined;
    const parked = byName.get(deadOf(name))?.depth ?? 0;
    return [name, depth, oldest, consumers, parked];
  });
  printLines('');
  printTable([['QUEUE', 'WAITING', 'OLDEST', 'READERS', 'PARKED'], ...rows]);
}

function remarkOnBackups({ folder, lastAt, problem }: BackupStatus): string {
  const last = lastAt ? `The last one is of ${localTime(lastAt)}.` : 'There is none yet.';
  return problem ? `The scheduled backup fails: ${problem}. ${last}` : `Backups go to ${folder}. ${last}`;
}

function remarksOn({ problem, broker, endpoints, notices = [] }: SiteStatus): string[] {
  const remarks = problem ? [problem] : [];
  if (broker.problem) remarks.push(`Backlogs are unknown: ${broker.problem}.`);
  if (broker.diskFull) remarks.push("The broker's disk is full, so it refuses new messages.");
  if (broker.backups) remarks.push(remarkOnBackups(broker.backups));
  if (!broker.builtIn) remarks.push('Backlogs are shown only for the built-in broker.');
  for (const { name, state, problems, position } of endpoints) {
    // A misconfigured endpoint's first problem is in the table already.
    const unshown = state === 'misconfigured' ? problems.slice(1) : problems;
    remarks.push(...unshown.map((text) => `${name} has bad settings: ${text}`));
    remarks.push(...(position?.warnings ?? []).map((text) => `${name} may be leaving records out: ${text}.`));
  }
  for (const { channel, problem, waiting } of notices) {
    const retry = waiting > 0 ? ` They are tried again, with ${counted(waiting, 'thing')} to tell.` : '';
    if (problem) remarks.push(`Notices by ${channel} fail: ${problem}.${retry}`);
  }
  return remarks;
}
