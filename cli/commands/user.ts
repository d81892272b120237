import { type Command, Option } from 'commander';
import { type NewUser, USER_ROLES, type User, type UserRole } from '../../common/contracts/access.ts';
import { withHelp } from '../command.ts';
import { localTime, note, printJson, printLines, printTable } from '../output.ts';
import { type SupervisorOptions, supervisorOf, withRemedies, withSupervisorOptions } from '../supervisor-client.ts';

export function define(user: Command): void {
  withHelp(user, 'give people tokens of their own, and revoke them', 'aes user add maria --role operator');
  const subcommand = (usage: string, summary: string, ...examples: string[]): Command =>
    withSupervisorOptions(withHelp(user.command(usage), summary, ...examples));

  const role = new Option('--role <role>', 'a viewer sees states; an operator also reads messages and changes things');
  subcommand('add <name>', 'add a user, and print the token, this once', 'aes user add maria --role operator')
    .addOption(role.choices(USER_ROLES).makeOptionMandatory())
    .action(withRemedies(add));
  subcommand('list', 'list the users', 'aes user list').action(withRemedies(list));
  subcommand('remove <name>', "revoke a user's token, at once", 'aes user remove maria').action(withRemedies(remove));
}

/** Only the token goes to standard output, so that it can be saved to a file. */
async function add(name: string, options: SupervisorOptions & { role: UserRole }): Promise<void> {
  const supervisor = await supervisorOf(options);
  const added = await supervisor.json<NewUser>('/users', { method: 'POST', body: { name, role: options.role } });
  if (options.json) return printJson(added);
  note(`Added the ${added.role} ${added.name}. This token is shown only now:`);
  printLines(added.token);
  note('It opens the console. For commands, set AES_USER_TOKEN to it, or AES_USER_TOKEN_FILE to a file that holds it.');
}

async function list(options: SupervisorOptions): Promise<void> {
  const supervisor = await supervisorOf(options);
  const { users } = await supervisor.json<{ users: User[] }>('/users');
  if (options.json) return printJson(users);
  if (users.length === 0) return printLines('There is only the admin token. "aes user add" gives a personal one.');
  printTable([['USER', 'ROLE', 'ADDED'], ...users.map(({ name, role, addedAt }) => [name, role, localTime(addedAt)])]);
}

async function remove(name: string, options: SupervisorOptions): Promise<void> {
  const supervisor = await supervisorOf(options);
  const answer = await supervisor.json<{ done: string }>(`/users/${encodeURIComponent(name)}`, { method: 'DELETE' });
  return options.json ? printJson(answer) : printLines(answer.done);
}
