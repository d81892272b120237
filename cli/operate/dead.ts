import { readFileSync } from 'node:fs';
import { createInterface } from 'node:readline/promises';
import { type ApiClient, ApiError } from '../../common/api-client.ts';
import { handleAll } from '../../common/bulk.ts';
import { fileFailure } from '../../common/errors.ts';
import { FatalError } from '../../common/lifecycle.ts';
import type { Handled, MessagePage, Selection, StoredMessageView } from '../../common/queue-api.ts';
import { SettingsError } from '../../common/settings/variables.ts';
import type { SiteStatus } from '../../common/site-status.ts';
import { DEAD_SUFFIX } from '../../common/stomp/conventions.ts';
import { decodeSaved, printable } from '../../common/text.ts';
import { terminal } from '../terminal.ts';
import { explained, localTime, type Options, printJson, printTable, supervisorOf } from './client.ts';

type HandleOptions = Options & { all?: boolean; file?: string; yes?: boolean };

const deadOf = (queue: string): string => queue.replace(/^\/queue\/|\.dead$/g, '') + DEAD_SUFFIX;
const route = (queue: string, rest: string): string => `/queues/${encodeURIComponent(deadOf(queue))}/${rest}`;

export const list = explained(
  async (queue: string | undefined, options: Options & { limit: string; after?: string }): Promise<void> => {
    const supervisor = supervisorOf(options);
    const status = await supervisor.json<SiteStatus>('/status');
    if (status.broker.problem) throw new ApiError(502, status.broker.problem);
    if (!status.broker.builtIn)
      throw new ApiError(501, 'Listing needs the built-in broker. "aes dead replay QUEUE --all" works with any.');
    const names = queue
      ? [deadOf(queue)]
      : status.queues.map(({ name }) => name).filter((name) => name.endsWith(DEAD_SUFFIX));
    const query = { limit: options.limit, after: options.after };
    const pages = await Promise.all(
      names.map(async (name) => ({
        queue: name.slice(0, -DEAD_SUFFIX.length),
        ...(await supervisor.json<MessagePage>(route(name, 'messages'), { query })),
      })),
    );
    if (options.json) return printJson(pages);
    const rows = pages.flatMap((page) =>
      page.messages.map(({ id, storedAt, parked }) => [
        page.queue,
        id,
        localTime(storedAt),
        parked?.attempts,
        parked?.reason,
      ]),
    );
    if (rows.length === 0) console.log('Nothing is parked.');
    else printTable([['QUEUE', 'ID', 'PARKED', 'ATTEMPTS', 'REASON'], ...rows]);
    for (const page of pages)
      if (page.next)
        console.error(printable(`${page.total} in all. For more: aes dead list ${page.queue} --after ${page.next}`));
  },
);

/** The facts go to standard error, so that the body alone can be saved to a file. */
export const show = explained(async (queue: string, id: string, options: Options): Promise<void> => {
  const supervisor = supervisorOf(options);
  const message = await find(supervisor, queue, id);
  const body = await supervisor.bytes(route(queue, `messages/${message.key}/body`));
  if (options.json) return printJson({ ...message, body: body.toString() });
  const { parked } = message;
  if (parked)
    console.error(
      printable(
        `Parked by ${parked.by} at ${localTime(parked.at)}, after ${parked.attempts} attempts: ${parked.reason}`,
      ),
    );
  process.stdout.write(terminal.attached ? `${body.toString().split(/\r?\n/).map(printable).join('\n')}\n` : body);
});

export const replay = explained((queue: string, id: string | undefined, options: HandleOptions) =>
  handle('replay', queue, id, options),
);
export const discard = explained((queue: string, id: string | undefined, options: HandleOptions) =>
  handle('discard', queue, id, options),
);

async function find(supervisor: ApiClient, queue: string, id: string): Promise<StoredMessageView> {
  const { messages } = await supervisor.json<MessagePage>(route(queue, 'messages'), { query: { id } });
  if (messages[0]) return messages[0];
  throw new ApiError(404, `${deadOf(queue)} has no message ${id}. "aes dead list" shows the ids.`);
}

async function handle(
  verb: 'replay' | 'discard',
  queue: string,
  id: string | undefined,
  options: HandleOptions,
): Promise<number> {
  if ((id === undefined) !== Boolean(options.all)) throw new SettingsError(["name a message's id, or give --all."]);
  if (options.file && options.all) throw new SettingsError(['--file replaces the text of one message. Name its id.']);
  const supervisor = supervisorOf(options);
  const body = options.file === undefined ? undefined : readText(options.file);
  const { builtIn } = (await supervisor.json<SiteStatus>('/status')).broker;
  if (verb === 'discard' && !options.yes) await confirm(`Discard ${id ?? `everything in ${deadOf(queue)}`} for good?`);

  const handled = await handleAll(
    {
      builtIn,
      page: (after) => supervisor.json(route(queue, 'messages'), { query: { after, limit: 100 } }),
      handle: (selection: Selection) =>
        supervisor.json<Handled>(route(queue, verb), {
          method: 'POST',
          body: { ...selection, body },
          timeout: 600_000,
        }),
      progress(seen, total): void {
        if (seen >= 100)
          process.stderr.write(`${seen}${total ? ` of ${total}` : ''}${process.stderr.isTTY ? '\r' : '\n'}`);
      },
    },
    id,
  );
  const { done, skipped } = handled;
  if (options.json) printJson(handled);
  else {
    console.log(
      printable(
        `${verb}ed ${done.length} ${done.length === 1 ? 'message' : 'messages'}${done[0]?.newId ? `, edited, as ${done[0].newId}` : ''}`,
      ),
    );
    for (const left of skipped) console.error(printable(`left ${left.id}: ${left.reason}`));
  }
  return skipped.length > 0 || (id !== undefined && done.length === 0) ? 1 : 0;
}

function readText(file: string): string {
  try {
    return decodeSaved(readFileSync(file === '-' ? 0 : file));
  } catch (error) {
    throw new SettingsError([`cannot read ${file}: ${fileFailure(error)}.`]);
  }
}

async function confirm(question: string): Promise<void> {
  if (!process.stdin.isTTY)
    throw new SettingsError(['discarding cannot be undone. Without a terminal, confirm it with --yes.']);
  const prompt = createInterface({ input: process.stdin, output: process.stderr });
  const answer = await prompt.question(`${printable(question)} [y/N] `).catch(() => '');
  prompt.close();
  if (!/^y(es)?$/i.test(answer.trim())) throw new FatalError('nothing was discarded.');
}
