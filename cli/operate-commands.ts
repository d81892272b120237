import type { Command } from 'commander';
import { command, lazy, SITE_OPTION } from './command.ts';

const ACTIONS = {
  start: 'start a stopped endpoint',
  stop: 'drain and stop an endpoint, until it is started',
  restart: 'drain an endpoint, and start it again',
  pause: 'let an endpoint take no more messages, until it is resumed',
  resume: 'end a pause',
  wake: 'poll, or try again, now',
  park: 'park the message that holds an endpoint up',
};

const KEY_OPTION = ['--key <key>', 'which one, where several have the id; "aes dead list" shows the keys'] as const;

function remote(parent: Command, usage: string, description: string, ...examples: string[]): Command {
  return command(parent, usage, description, ...examples)
    .option(...SITE_OPTION)
    .option('--url <url>', "the supervisor's address (default: AES_URL, or the site's)")
    .option('--json', 'print JSON');
}

export function addOperateCommands(aes: Command): void {
  aes.commandsGroup('Operate a running site:');
  remote(
    aes,
    'status',
    'show whether it is flowing, and why not',
    'aes status',
    'docker compose exec supervisor aes status',
  ).action(lazy(() => import('./operate/status.ts')));
  remote(aes, 'logs [name]', 'show the recent log of one endpoint, or of all', 'aes logs orders-in --follow')
    .option('-f, --follow', 'keep showing new lines')
    .option('-n, --lines <count>', 'how many lines', '50')
    .action(lazy(() => import('./operate/logs.ts')));
  for (const [action, description] of Object.entries(ACTIONS)) {
    remote(aes, `${action} <name>`, description, `aes ${action} orders-in`).action(
      lazy(() => import('./operate/act.ts')),
    );
  }
  remote(aes, 'trace <id>', 'show what happened to a fifo_id or a message id', 'aes trace 4711').action(
    lazy(() => import('./operate/trace.ts')),
  );
  addDeadCommands(
    command(
      aes,
      'dead',
      'list, show, replay or discard parked messages',
      'aes dead list',
      'aes dead replay orders --all',
    ),
  );
  command(
    aes,
    'backup <file>',
    "copy the broker's store while it runs; - is standard output",
    'aes backup queues-monday.db',
    'docker compose exec -T broker aes backup - > queues-monday.db',
  )
    .option(...SITE_OPTION)
    .action(lazy(() => import('./operate/backup.ts')));
}

function addDeadCommands(dead: Command): void {
  const load = (): Promise<typeof import('./operate/dead.ts')> => import('./operate/dead.ts');
  const id = 'orders-out:4711:4c950b7b7425c2f8';
  remote(dead, 'list [queue]', 'list parked messages, with the reason', 'aes dead list orders')
    .option('--limit <count>', 'how many of each queue', '50')
    .option('--after <key>', 'the page that follows this key')
    .action(lazy(async () => ({ default: (await load()).list })));
  remote(dead, 'show <queue> <id>', "print a parked message's text", `aes dead show orders ${id} > order.json`)
    .option(...KEY_OPTION)
    .action(lazy(async () => ({ default: (await load()).show })));
  remote(
    dead,
    'replay <queue> [id]',
    'send parked messages to their queue again',
    'aes dead replay orders --all',
    `aes dead replay orders ${id} --file order.json`,
  )
    .option('--all', 'all that are parked now')
    .option(...KEY_OPTION)
    .option('--file <file>', 'the corrected text; - is standard input')
    .action(lazy(async () => ({ default: (await load()).replay })));
  remote(dead, 'discard <queue> [id]', 'delete parked messages for good', `aes dead discard orders ${id}`)
    .option('--all', 'all that are parked now')
    .option(...KEY_OPTION)
    .option('-y, --yes', 'do not ask')
    .action(lazy(async () => ({ default: (await load()).discard })));
}
