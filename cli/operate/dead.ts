import { createInterface } from 'node:readline/promises';
import { type ApiClient, ApiError } from '../../common/api-client.ts';
import { handleAll } from '../../common/bulk.ts';
import { FatalError } from '../../common/lifecycle.ts';
import {
  type Handled,
  MAX_PAGE,
  type MessagePage,
  type Selection,
  type StoredMessageView,
} from '../../common/queue-api.ts';
import type { SiteStatus } from '../../common/site-status.ts';
import { deadOf, isDeadQueue, liveOf, queueName } from '../../common/stomp/conventions.ts';
import { printable } from '../../common/text.ts';
import { readMessage } from '../message-file.ts';
import { localTime, print, printableLines, printJson, printTable, write } from '../output.ts';
import { counted, note, shellWord, usageError } from '../report.ts';
import { terminal } from '../terminal.ts';
import { explained, type Options, supervisorOf } from './client.ts';

type HandleOptions = Options & { all?: boolean; key?: string; file?: string; yes?: boolean };
type Copies = [StoredMessageView, ...StoredMessageView[]];

/** The queue of parked messages that a person means by `orders`, `/queue/orders` or `orders.dead`. */
const meant = (typed: string): string => deadOf(liveOf(typed.startsWith('/queue/') ? queueName(typed) : typed));
const shortName = (dead: string): string => (meant(liveOf(dead)) === dead ? liveOf(dead) : dead);
const route = (queue: string, rest: string): string => `/queues/${encodeURIComponent(meant(queue))}/${rest}`;

export const list = explained(
  async (queue: string | undefined, options: Options & { limit: string; after?: string }): Promise<void> => {
    const supervisor = supervisorOf(options);
    const status = await supervisor.json<SiteStatus>('/status');
    if (status.broker.problem) throw new ApiError(502, status.broker.problem);
    if (!status.broker.builtIn)
      throw new ApiError(501, 'Listing needs the built-in broker. "aes dead replay QUEUE --all" works with any.');
    const names = queue ? [meant(queue)] : status.queues.map(({ name }) => name).filter(isDeadQueue);
    const query = { limit: options.limit, after: options.after };
    const pages = await Promise.all(
      names.map(async (name) => ({
        queue: shortName(name),
        ...(await supervisor.json<MessagePage>(route(name, 'messages'), { query })),
      })),
    );
    if (options.json) return printJson(pages);
    const rows = pages.flatMap((page) =>
      page.messages.map(({ id, key, storedAt, parked }) => [
        page.queue,
        id,
        key,
        localTime(storedAt),
        parked?.attempts,
        parked?.reason,
      ]),
    );
    if (rows.length === 0) print('Nothing is parked.');
    else printTable([['QUEUE', 'ID', 'KEY', 'PARKED', 'ATTEMPTS', 'REASON'], ...rows]);
    for (const page of pages)
      if (page.next)
        note(`${page.total} in all. For more: aes dead list ${shellWord(page.queue)} --after ${page.next}`);
  },
);

/** The facts go to standard error, so that the body alone can be saved to a file. */
export const show = explained(async (queue: string, id: string, options: Options & { key?: string }): Promise<void> => {
  const supervisor = supervisorOf(options);
  const copies = await copiesOf(supervisor, queue, id, options.key);
  const [message] = copies;
  const body = await supervisor.bytes(route(queue, `messages/${message.key}/body`));
  if (copies.length > 1) note(`This is the oldest. ${choice(copies)}`);
  if (options.json) return printJson({ ...message, body: body.toString() });
  const { parked } = message;
  if (parked)
    note(
      `Parked by ${parked.by} at ${localTime(parked.at)}, after ${counted(parked.attempts, 'attempt')}: ${parked.reason}`,
    );
  write(terminal.attached ? `${printableLines(body.toString())}\n` : body);
});

export const replay = explained((queue: string, id: string | undefined, options: HandleOptions) =>
  handle('replay', queue, id, options),
);
export const discard = explained((queue: string, id: string | undefined, options: HandleOptions) =>
  handle('discard', queue, id, options),
);

/** The parked messages with this id, oldest first, or the one of them that has this key. */
async function copiesOf(supervisor: ApiClient, queue: string, id: string, key: string | undefined): Promise<Copies> {
  const { messages } = await supervisor.json<MessagePage>(route(queue, 'messages'), { query: { id, limit: MAX_PAGE } });
  const [first, ...more] = messages.filter((message) => message.key === (key ?? message.key));
  if (first) return [first, ...more];
  const wanted = key === undefined ? id : `${id} with the key ${key}`;
  throw new ApiError(404, `${meant(queue)} has no message ${wanted}. "aes dead list" shows what is parked.`);
}

function choice(copies: Copies): string {
  return `${copies.length} parked messages have this id. Choose one with --key: ${copies.map(({ key }) => key).join(', ')}.`;
}

async function handle(
  verb: 'replay' | 'discard',
  queue: string,
  id: string | undefined,
  options: HandleOptions,
): Promise<number> {
  const { all = false, key, file } = options;
  if ((id === undefined) !== all) throw usageError("name a message's id, or give --all.");
  if (all && (file ?? key) !== undefined) throw usageError('--file and --key are for one message. Name its id.');
  const supervisor = supervisorOf(options);
  const body = file === undefined ? undefined : String(await readMessage(file));
  const { builtIn } = (await supervisor.json<SiteStatus>('/status')).broker;
  const send = (selection: Selection): Promise<Handled> =>
    supervisor.json(route(queue, verb), { method: 'POST', body: { ...selection, body }, timeout: 600_000 });

  // Another broker cannot be searched, and says so if a key is given.
  const copies =
    id !== undefined && (builtIn || key !== undefined) ? await copiesOf(supervisor, queue, id, key) : undefined;
  if (copies?.[1] && body !== undefined) throw usageError(`--file replaces the text of one message. ${choice(copies)}`);
  if (verb === 'discard' && !options.yes) {
    const what = copies?.[1] ? `all ${copies.length} copies of ${id}` : (id ?? `everything in ${meant(queue)}`);
    await confirm(`Discard ${what} for good?`);
  }

  const page = (after: string | undefined): Promise<MessagePage> =>
    supervisor.json(route(queue, 'messages'), { query: { after, limit: 100 } });
  const handled = await (copies
    ? send({ keys: copies.map((copy) => copy.key) })
    : handleAll({ builtIn, page, handle: send, progress }, id));
  const { done, skipped } = handled;
  if (options.json) printJson(handled);
  else {
    const edit = done[0]?.newId ? `, edited, as ${done[0].newId}` : '';
    print(printable(`${verb}ed ${counted(done.length, 'message')}${edit}`));
    for (const left of skipped) note(`left ${left.id}: ${left.reason}`);
  }
  return skipped.length > 0 || (id !== undefined && done.length === 0) ? 1 : 0;
}

function progress(seen: number, total: number | undefined): void {
  if (seen >= 100) process.stderr.write(`${seen}${total ? ` of ${total}` : ''}${process.stderr.isTTY ? '\r' : '\n'}`);
}

async function confirm(question: string): Promise<void> {
  if (!process.stdin.isTTY) throw usageError('discarding cannot be undone. Without a terminal, confirm it with --yes.');
  const prompt = createInterface({ input: process.stdin, output: process.stderr });
  const answer = await prompt.question(`${printable(question)} [y/N] `).catch(() => '');
  prompt.close();
  if (!/^y(es)?$/i.test(answer.trim())) throw new FatalError('nothing was discarded.');
}
