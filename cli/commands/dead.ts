import type { Command } from 'commander';
import { handleAll } from '../../common/contracts/bulk.ts';
import { deadOf, isDeadQueue, liveOf, queueName } from '../../common/contracts/conventions.ts';
import {
  type Handled,
  MAX_PAGE,
  type MessagePage,
  type Selection,
  type StoredMessageView,
} from '../../common/contracts/queue-api.ts';
import type { SiteStatus } from '../../common/contracts/site-status.ts';
import { type ApiClient, ApiError } from '../../common/http/api-client.ts';
import { withHelp } from '../command.ts';
import { confirm, YES_OPTION } from '../confirm.ts';
import {
  counted,
  localTime,
  note,
  printableLines,
  printJson,
  printLines,
  printTable,
  shellWord,
  terminal,
  usageError,
  write,
} from '../output.ts';
import { type SupervisorOptions, supervisorOf, withRemedies, withSupervisorOptions } from '../supervisor-client.ts';
import { FORCE_OPTION, noteLeft } from './history/remarks.ts';

interface ListOptions extends SupervisorOptions {
  limit: string;
  after?: string;
}

interface MessageOptions extends SupervisorOptions {
  all?: boolean;
  number?: string;
  /** The released name of `number`. */
  key?: string;
  file?: string;
  force?: boolean;
  yes?: boolean;
}

type Verb = 'replay' | 'discard';
/** The parked messages that share an id, oldest first. */
type Copies = [StoredMessageView, ...StoredMessageView[]];

const EXAMPLE_ID = 'orders-out:4711:4c950b7b7425c2f8';
const ALL_OPTION = ['--all', 'all that are parked now'] as const;
const NUMBER_OPTION = ['--number <number>', 'which one, where several fit; "aes dead list" shows the numbers'] as const;
const KEY_OPTION = ['--key <number>', 'the older name of --number'] as const;
const MAX_CHOICES = 20;

export function define(dead: Command): void {
  withHelp(dead, 'list, show, replay or discard parked messages', 'aes dead list', 'aes dead replay orders --all');
  const subcommand = (usage: string, summary: string, ...examples: string[]): Command =>
    withSupervisorOptions(withHelp(dead.command(usage), summary, ...examples));

  subcommand('list [queue]', 'list parked messages, with the reason', 'aes dead list orders')
    .option('--limit <count>', 'how many of each queue', '50')
    .option('--after <number>', 'the page that follows this number')
    .action(withRemedies(list));
  subcommand(
    'show <queue> <id|key>',
    "print a parked message's text",
    `aes dead show orders ${EXAMPLE_ID} > order.json`,
  )
    .option(...NUMBER_OPTION)
    .option(...KEY_OPTION)
    .action(withRemedies(show));
  subcommand(
    'replay <queue> [id|key]',
    'send parked messages to their queue again',
    'aes dead replay orders --all',
    'aes dead replay orders SO-1001',
    `aes dead replay orders ${EXAMPLE_ID} --file order.json`,
  )
    .option(...ALL_OPTION)
    .option(...NUMBER_OPTION)
    .option(...KEY_OPTION)
    .option('--file <file>', 'the corrected text; - is standard input')
    .option(...FORCE_OPTION)
    .action(withRemedies((queue, id, options) => handle('replay', queue, id, options)));
  subcommand('discard <queue> [id|key]', 'delete parked messages for good', `aes dead discard orders ${EXAMPLE_ID}`)
    .option(...ALL_OPTION)
    .option(...NUMBER_OPTION)
    .option(...KEY_OPTION)
    .option(...YES_OPTION)
    .action(withRemedies((queue, id, options) => handle('discard', queue, id, options)));
}

/** The queue of parked messages that a person means by `orders`, `/queue/orders` or `orders.dead`. */
function deadQueue(typed: string): string {
  const name = typed.startsWith('/queue/') ? queueName(typed) : typed;
  return deadOf(liveOf(name));
}

/** The shortest name that leads to this queue of parked messages. */
function shortName(dead: string): string {
  return deadQueue(liveOf(dead)) === dead ? liveOf(dead) : dead;
}

function route(queue: string, rest: string): string {
  return `/queues/${encodeURIComponent(deadQueue(queue))}/${rest}`;
}

async function list(queue: string | undefined, options: ListOptions): Promise<void> {
  const supervisor = await supervisorOf(options);
  const { broker, queues } = await supervisor.json<SiteStatus>('/status');
  if (broker.problem) throw new ApiError(502, broker.problem);
  if (!broker.builtIn) {
    throw new ApiError(501, 'Listing needs the built-in broker. "aes dead replay QUEUE --all" works with any.');
  }
  const names = queue ? [deadQueue(queue)] : queues.map(({ name }) => name).filter(isDeadQueue);
  const query = { limit: options.limit, after: options.after };
  const pages = await Promise.all(
    names.map(async (name) => {
      const page = await supervisor.json<MessagePage>(route(name, 'messages'), { query });
      return { queue: shortName(name), ...page };
    }),
  );
  if (options.json) return printJson(pages);

  const rows = pages.flatMap((page) =>
    page.messages.map(({ id, key, businessKey, storedAt, parked }) => {
      return [page.queue, id, key, businessKey, localTime(storedAt), parked?.attempts, parked?.reason];
    }),
  );
  if (rows.length === 0) printLines('Nothing is parked.');
  else printTable([['QUEUE', 'ID', 'NUMBER', 'KEY', 'PARKED', 'ATTEMPTS', 'REASON'], ...rows]);
  for (const { queue: name, total, next } of pages) {
    if (next) note(`${total} in all. For more: aes dead list ${shellWord(name)} --after ${next}`);
  }
}

/** The facts go to standard error, so that the body alone can be saved to a file. */
async function show(queue: string, id: string, options: MessageOptions): Promise<void> {
  const supervisor = await supervisorOf(options);
  const copies = await copiesOf(supervisor, queue, id, options.number ?? options.key);
  const [message] = copies;
  const body = await supervisor.bytes(route(queue, `messages/${message.key}/body`));
  if (copies.length > 1) note(`This is the oldest. ${howToChoose(copies)}`);
  if (options.json) return printJson({ ...message, body: body.toString() });
  if (message.parked) {
    const { by, at, attempts, reason } = message.parked;
    note(`Parked by ${by} at ${localTime(at)}, after ${counted(attempts, 'attempt')}: ${reason}`);
  }
  write(terminal.attached ? `${printableLines(body.toString())}\n` : body);
}

/** The copies of the message with this id, or else with this business key. With a number, only the copy that has it. */
async function copiesOf(
  supervisor: ApiClient,
  queue: string,
  name: string,
  number: string | undefined,
): Promise<Copies> {
  const having = async (query: { id: string } | { businessKey: string }): Promise<StoredMessageView[]> =>
    (await supervisor.json<MessagePage>(route(queue, 'messages'), { query: { ...query, limit: MAX_PAGE } })).messages;
  const withId = await having({ id: name });
  const named = withId.length > 0 ? withId : await having({ businessKey: name });
  const [first, ...more] = named.filter(({ key }) => number === undefined || key === number);
  if (!first) {
    const wanted = number === undefined ? name : `${name} with the number ${number}`;
    throw new ApiError(404, `${deadQueue(queue)} has no message ${wanted}. "aes dead list" shows what is parked.`);
  }
  const ids = [...new Set([first, ...more].map(({ id }) => id))];
  if (ids.length === 1) return [first, ...more];
  const choices = ids.slice(0, MAX_CHOICES).join(', ') + (ids.length > MAX_CHOICES ? ' and more' : '');
  throw usageError(`several parked messages have the key ${name}. Name one by its id, oldest first: ${choices}`);
}

function howToChoose(copies: Copies): string {
  const numbers = copies.map(({ key }) => key).join(', ');
  return `${copies.length} parked messages have this id. Choose one with --number: ${numbers}.`;
}

async function handle(verb: Verb, queue: string, id: string | undefined, options: MessageOptions): Promise<void> {
  const { all = false, file, force } = options;
  const number = options.number ?? options.key;
  const hasId = id !== undefined;
  if (hasId === all) throw usageError("name a message's id or business key, or give --all.");
  if (all && (file ?? number) !== undefined) throw usageError('--file and --number are for one message. Name its id.');
  const supervisor = await supervisorOf(options);
  const body = file === undefined ? undefined : await correctedText(file);
  const { builtIn } = (await supervisor.json<SiteStatus>('/status')).broker;

  // Another broker cannot be searched, and says so if a number is given.
  const copies = hasId && (builtIn || number !== undefined) ? await copiesOf(supervisor, queue, id, number) : undefined;
  const areSeveral = copies !== undefined && copies.length > 1;
  if (areSeveral && body !== undefined)
    throw usageError(`--file replaces the text of one message. ${howToChoose(copies)}`);
  if (verb === 'discard' && !options.yes) {
    const what = areSeveral ? `all ${copies.length} copies of ${id}` : (id ?? `everything in ${deadQueue(queue)}`);
    await confirm(`Discard ${what} for good?`, { doing: 'discarding', done: 'discarded' });
  }

  const send = (selection: Selection): Promise<Handled> =>
    supervisor.json(route(queue, verb), { method: 'POST', body: { ...selection, body, force }, timeout: 600_000 });
  const page = (after: string | undefined): Promise<MessagePage> =>
    supervisor.json(route(queue, 'messages'), { query: { after, limit: 100 } });
  const handled = copies
    ? await send({ keys: copies.map((copy) => copy.key) })
    : await handleAll({ builtIn, page, handle: send, progress: showProgress }, id);
  if (options.json) printJson(handled);
  else printHandled(verb, handled);
  if (handled.skipped.length > 0 || (hasId && handled.done.length === 0)) process.exitCode = 1;
}

async function correctedText(file: string): Promise<string> {
  const { readMessage } = await import('../message-file.ts');
  return (await readMessage(file)).toString();
}

function printHandled(verb: Verb, { done, skipped }: Handled): void {
  const edit = done[0]?.newId ? `, edited, as ${done[0].newId}` : '';
  printLines(`${verb}ed ${counted(done.length, 'message')}${edit}`);
  noteLeft(skipped);
}

function showProgress(seen: number, total: number | undefined): void {
  if (seen < 100) return;
  const count = total ? `${seen} of ${total}` : seen;
  process.stderr.write(`${count}${process.stderr.isTTY ? '\r' : '\n'}`);
}
