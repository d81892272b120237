import type { Command } from 'commander';
import { withHelp } from '../command.ts';
import { printJson, printLines } from '../output.ts';
import { type SupervisorOptions, supervisorOf, withRemedies, withSupervisorOptions } from '../supervisor-client.ts';

/** Each command is the supervisor's action of the same name. */
const SUMMARIES: Record<string, string> = {
  start: 'start a stopped endpoint',
  stop: 'drain and stop an endpoint, until it is started',
  restart: 'drain an endpoint, and start it again',
  pause: 'let an endpoint take no more messages, until it is resumed',
  resume: 'end a pause',
  wake: 'poll, or try again, now',
  park: 'park the message that holds an endpoint up',
};

/** A stop waits for the drain, and a park perhaps for a restart. */
const TIMEOUT = 600_000;

export function define(command: Command): void {
  const action = command.name();
  withHelp(command, SUMMARIES[action] ?? action, `aes ${action} orders-in`);
  withSupervisorOptions(command).arguments('<name>').action(withRemedies(control));
}

async function control(name: string, options: SupervisorOptions, command: Command): Promise<void> {
  const supervisor = await supervisorOf(options);
  const route = `/endpoints/${encodeURIComponent(name)}/${command.name()}`;
  const answer = await supervisor.json<{ done: string }>(route, { method: 'POST', timeout: TIMEOUT });
  if (options.json) printJson(answer);
  else printLines(answer.done);
}
