import type { Command } from 'commander';
import type { TestResult } from '../../common/contracts/site-status.ts';
import { withHelp } from '../command.ts';
import { printJson, printLines } from '../output.ts';
import { type SupervisorOptions, supervisorOf, withRemedies, withSupervisorOptions } from '../supervisor-client.ts';

/** A slow mail server may take its time at each of several steps. */
const TIMEOUT = 120_000;

export function define(command: Command): void {
  withHelp(command, 'send a test notice, and say whether it got through', 'aes notify --test');
  withSupervisorOptions(command)
    .requiredOption('--test', 'have the running supervisor send one by each channel')
    .action(withRemedies(sendTest));
}

async function sendTest(options: SupervisorOptions): Promise<void> {
  const supervisor = await supervisorOf(options);
  const answer = await supervisor.json<{ results: TestResult[] }>('/notices/test', {
    method: 'POST',
    timeout: TIMEOUT,
  });
  if (options.json) printJson(answer);
  else printLines(...answer.results.map(inWords));
  if (answer.results.some(({ problem }) => problem)) process.exitCode = 1;
}

function inWords({ channel, to, sent, problem }: TestResult): string {
  if (!sent) return `${channel}: failed: ${problem}.`;
  return problem ? `${channel}: sent, but ${problem}.` : `${channel}: sent to ${to}.`;
}
