import type { Command } from 'commander';
import type {
  EventContents,
  HistoryStatus,
  MessageSummary,
  Story,
  StoryEvent,
  TextPage,
} from '../../../common/contracts/history-api.ts';
import { type ApiClient, ApiError } from '../../../common/http/api-client.ts';
import { FatalError } from '../../../common/lifecycle.ts';
import { withHelp } from '../../command.ts';
import { limitOf } from '../../limit.ts';
import { localTime, note, print, printJson, printTable, shellWord, usageError } from '../../output.ts';
import { type SupervisorOptions, supervisorOf, withRemedies, withSupervisorOptions } from '../../supervisor-client.ts';
import { type RangeOptions, rangeOf, TIME_EXAMPLES, UNTIL_OPTION } from '../../time-range.ts';
import { type FullEvent, printCalls } from './calls.ts';
import { gapInWords, gapsIn } from './remarks.ts';

interface FindOptions extends SupervisorOptions, RangeOptions {
  limit: string;
  calls?: boolean;
}

interface Findings extends Omit<Story, 'earlier'> {
  /** Why there may be more. */
  incomplete?: string;
}

const MORE = 'There may be older messages. Raise --limit to see them.';
const NO_CALLS = 'No calls are kept for this. They are kept only while AES_HISTORY is set.';

export function define(command: Command): void {
  withHelp(
    command,
    'show what became of a business key, an id, or messages that hold a text',
    'aes find SO-1001',
    'aes find "Miller & Sons" --since 2d',
    'aes find SO-1001 --calls',
    'aes find SO-1001 --json',
  );
  withSupervisorOptions(command)
    .argument('<text>', 'a business key, a message id or a fifo_id; with --since, any text')
    .option('--since <time>', `search the text of messages and calls since a time, ${TIME_EXAMPLES}`)
    .option(...UNTIL_OPTION)
    .option('--calls', 'also show each message, and what was sent and answered')
    .option('--limit <count>', 'how many of the newest messages', '100')
    .action(withRemedies(find));
}

async function find(text: string, options: FindOptions): Promise<void> {
  if (text.trim() === '') throw usageError('name a key, an id or a text to find.');
  const limit = limitOf(options.limit);
  const range = rangeOf(options);
  const supervisor = await supervisorOf(options);
  const status = await supervisor.json<HistoryStatus>('/history');

  let found: Findings;
  if (range) {
    const gaps = gapsIn(status.gaps, range);
    found = { ...(await searchText(supervisor, { q: text, ...range }, limit)), events: [], gaps };
    if (options.json || options.calls) found.events = await eventsOf(supervisor, found.messages);
  } else found = await findStory(supervisor, text, limit);

  if (options.json) printJson({ ...found, events: await withContents(supervisor, found.events) });
  else {
    printFindings(found);
    if (options.calls) printCalls(await withContents(supervisor, found.events));
    const hasContents = found.events.some((event) => event.hasContents);
    if (hasContents && !options.calls) note(`To see what was sent and answered: aes find ${shellWord(text)} --calls`);
    if (!hasContents && options.calls && found.messages.length > 0) note(NO_CALLS);
  }
  for (const gap of found.gaps) note(gapInWords(gap));
  if (status.problem) note(`The history is not being written, since ${status.problem}.`);
  if (found.incomplete) note(found.incomplete);
  if (found.messages.length === 0) throw new FatalError(whyNothing(text, range !== undefined, status));
}

async function findStory(supervisor: ApiClient, q: string, limit: number): Promise<Findings> {
  const messages = new Map<string, MessageSummary>();
  let events: StoryEvent[] = [];
  let page: Story | undefined;
  do {
    page = await supervisor.json<Story>('/history/story', { query: { q, before: page?.earlier } });
    addNew(messages, page.messages);
    events = [...page.events, ...events];
  } while (page.earlier !== undefined && messages.size < limit);

  const newest = [...messages.values()].slice(0, limit);
  const ids = new Set(newest.map(({ id }) => id));
  const hasMore = page.earlier !== undefined || messages.size > limit;
  return {
    messages: newest,
    events: events.filter(({ id }) => ids.has(id)),
    gaps: page.gaps,
    incomplete: hasMore ? MORE : undefined,
  };
}

/** Ctrl-C ends the search, and what it has found until then stands. */
async function searchText(
  supervisor: ApiClient,
  query: Record<'q' | 'from' | 'to', string>,
  limit: number,
): Promise<Pick<Findings, 'messages' | 'incomplete'>> {
  const stopping = new AbortController();
  const stop = (): void => stopping.abort();
  process.once('SIGINT', stop);
  const messages = new Map<string, MessageSummary>();
  let page: TextPage | undefined;
  let percent = -1;
  do {
    page = await supervisor.json<TextPage>('/history/text', { query: { ...query, after: page?.next } });
    addNew(messages, page.messages);
    const reached = Math.floor(page.progress * 100);
    if (page.next && reached > percent) {
      process.stderr.write(
        `searched ${reached}%, found ${messages.size}; Ctrl-C stops${process.stderr.isTTY ? '\r' : '\n'}`,
      );
    }
    percent = reached;
  } while (page.next && messages.size < limit && !stopping.signal.aborted);
  process.off('SIGINT', stop);
  if (process.stderr.isTTY) process.stderr.clearLine(0);

  const newest = [...messages.values()].slice(0, limit);
  if (page.next && stopping.signal.aborted) {
    process.exitCode = 1;
    return { messages: newest, incomplete: `Stopped after the newest ${percent}% of that time.` };
  }
  return { messages: newest, incomplete: page.next || messages.size > limit ? MORE : undefined };
}

/** Pages go back in time, so the first word on a message is the latest. */
function addNew(known: Map<string, MessageSummary>, messages: MessageSummary[]): void {
  for (const message of messages) {
    const name = JSON.stringify([message.id, message.queue]);
    if (!known.has(name)) known.set(name, message);
  }
}

async function eventsOf(supervisor: ApiClient, messages: MessageSummary[]): Promise<StoryEvent[]> {
  const all: StoryEvent[] = [];
  for (const q of new Set(messages.map(({ id }) => id))) {
    const { events } = await supervisor.json<Story>('/history/story', { query: { q } });
    all.push(...events.filter(({ id }) => id === q));
  }
  return all;
}

async function withContents(supervisor: ApiClient, events: StoryEvent[]): Promise<FullEvent[]> {
  const all: FullEvent[] = [];
  for (const event of events) {
    try {
      const contents = event.hasContents ? await supervisor.json<EventContents>(`/history/events/${event.number}`) : {};
      all.push({ ...event, ...contents });
    } catch (error) {
      const status = error instanceof ApiError ? error.status : undefined;
      if (status === 403) {
        note('Messages, requests and answers are left out: only an operator may read them.');
        return events;
      }
      if (status !== 404) throw error;
      // Retention has just dropped them.
      all.push({ ...event, hasContents: false });
    }
  }
  return all;
}

function printFindings({ messages, events }: Findings): void {
  if (messages.length === 0) return;
  const standings = messages.map(({ key, state, time, queue, id }) => [key, state, localTime(time), queue, id]);
  printTable([['KEY', 'STATE', 'SINCE', 'QUEUE', 'ID'], ...standings]);
  if (events.length === 0) return;
  print();
  const steps = events.map((event) => [localTime(event.time), event.kind, event.endpoint, event.id, detailsOf(event)]);
  printTable([['TIME', 'STEP', 'ENDPOINT', 'ID', 'DETAILS'], ...steps]);
}

function detailsOf({ kind, queue, by, from, attempt = 1, reason }: StoryEvent): string {
  const details = [
    kind === 'queued' && queue && `in ${queue}`,
    by && `by ${by}`,
    from && `from ${from}`,
    (kind === 'attempted' || attempt > 1) && `attempt ${attempt}`,
    reason,
  ];
  return details.filter(Boolean).join(', ');
}

function whyNothing(text: string, isText: boolean, { contents, since, limit }: HistoryStatus): string {
  if (limit === 0) return 'this site keeps no history. Set AES_HISTORY, or raise AES_TRACE_SIZE.';
  const reach = since ? ` It reaches back to ${localTime(since)}.` : '';
  if (isText && !contents) return 'this site keeps no text to search. Set AES_HISTORY, such as AES_HISTORY=7d.';
  if (isText) return `the history has no message with "${text}" in that time. Capitals count.${reach}`;
  const advice = `Keys come from AES_KEY.${contents ? ' To search the text of messages, add --since 1d.' : ''}`;
  return `the history has no key or id ${text}.${reach} ${advice}`;
}
