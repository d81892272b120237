import type { FastifyInstance } from 'fastify';
import type { ResendRequest, Story } from '../../common/contracts/history-api.ts';
import { ApiError } from '../../common/http/api-client.ts';
import { change, contents, STATES, statesWithText } from '../access/needs.ts';
import { contentsView, readContents } from '../history/contents.ts';
import { readEvents } from '../history/events.ts';
import { latestMessages, storyOf } from '../history/stories.ts';
import { searchText } from '../history/text-search.ts';
import { forgetKey } from '../operations/forget.ts';
import { type ResendParts, resend } from '../operations/resend.ts';
import * as schemas from './history-schemas.ts';
import { described } from './operator-api.ts';
import { object } from './schemas.ts';

const LATEST = 50;

const text = { type: 'string', minLength: 1, maxLength: 1100 };
const q = { ...text, description: 'A business key, an id or a `fifo_id`.' };
const time = { type: 'string', format: 'date-time' };
const after = { type: 'string', pattern: '^-?\\d+_\\d+_-?\\d+$', description: 'The `next` of the answer before.' };
const number = { type: 'integer', minimum: 0, maximum: Number.MAX_SAFE_INTEGER };

const resendBody = {
  ...object({
    q: { ...text, description: 'A business key, which means its last delivered message, or an id.' },
    from: { ...time, description: 'All that was delivered since.' },
    to: time,
    after,
    queue: text,
    force: { type: 'boolean', description: 'Also send what would come after a newer message of its key.' },
    dryRun: { type: 'boolean', description: 'Only say what would be done.' },
  }),
  oneOf: [{ required: ['q'] }, { required: ['from'] }],
};

/** The history's routes, below `/api/`. */
export function addHistoryApi(api: FastifyInstance, parts: ResendParts): void {
  const { history, recorder, log } = parts;
  async function story(wanted: string, before?: number): Promise<Story> {
    await recorder.flush();
    return storyOf(history, wanted, before);
  }
  const idOfEvent = (event: number): string | undefined =>
    Number.isSafeInteger(event)
      ? history.use((database) => readEvents(database, 'number = ?', [event]))[0]?.id
      : undefined;

  api.get(
    '/v1/history',
    { config: STATES, schema: described("The history's size and gaps", schemas.historyStatus) },
    () => history.status(),
  );
  api.get<{ Querystring: { q?: string } }>(
    '/v1/history/messages',
    {
      config: STATES,
      schema: described('Where the messages of a key stand, or the latest', schemas.found, {
        querystring: object({ q }),
      }),
    },
    async ({ query }) => ({
      messages: query.q ? (await story(query.q)).messages : history.use((database) => latestMessages(database, LATEST)),
    }),
  );
  api.get<{ Querystring: { q: string; before?: number } }>(
    '/v1/history/story',
    {
      config: statesWithText('read story', storyWithoutText),
      schema: described('What happened to a key, step by step', schemas.story, {
        querystring: { ...object({ q, before: number }), required: ['q'] },
      }),
    },
    ({ query }) => story(query.q, query.before),
  );
  api.get<{ Querystring: { q: string; from: string; to?: string; after?: string } }>(
    '/v1/history/text',
    {
      config: contents('search text'),
      schema: described("A moment's work of a search for any text, newest first", schemas.textPage, {
        querystring: { ...object({ q: text, from: time, to: time, after }), required: ['q', 'from'] },
      }),
    },
    async ({ query }) => {
      const range = rangeOf(query);
      if (query.after === undefined) await recorder.caughtUp();
      return searchText(history, { text: query.q, after: query.after, ...range });
    },
  );
  api.get<{ Params: { number: number } }>(
    '/v1/history/events/:number',
    {
      config: contents('read event', (params) => idOfEvent(Number(params.number))),
      schema: described("An event's message, requests and answers", schemas.eventContents, {
        params: object({ number }),
      }),
    },
    ({ params }) => {
      const kept = history.use((database) => readContents(database, params.number));
      if (!kept) throw new ApiError(404, `The history keeps no contents of the event ${params.number}.`);
      return contentsView(kept);
    },
  );
  api.post<{ Body: ResendRequest }>(
    '/v1/history/resend',
    {
      config: change('resend'),
      schema: described('Queue delivered messages again, under new ids', schemas.resent, { body: resendBody }),
    },
    ({ body: { q, from, to, ...options }, caller }) => {
      const choice = from === undefined ? { q: q as string } : rangeOf({ from, to });
      return resend({ ...options, choice }, caller.name, parts);
    },
  );
  api.post<{ Body: { key: string } }>(
    '/v1/history/forget',
    {
      config: change('forget'),
      schema: described('Erase what is kept about a business key', schemas.forgotten, {
        body: { ...object({ key: text }), required: ['key'] },
      }),
    },
    async ({ body, caller }) => {
      const forgotten = await forgetKey(body.key, parts);
      log.info(`${caller.name} erased a key from the history, with ${forgotten.events} events`);
      return forgotten;
    },
  );
}

function rangeOf(times: { from: string; to?: string }): { from: number; to: number } {
  const from = Date.parse(times.from);
  const to = times.to === undefined ? Date.now() : Date.parse(times.to);
  if (from <= to) return { from, to };
  throw new ApiError(400, 'The time range ends before it begins. Check "from" and "to".');
}

function storyWithoutText({ messages, events, gaps, earlier }: Story): Story {
  const plain = events.map(({ number, time, kind, endpoint, id, key, queue, attempt, by, from, hasContents }) => {
    return { number, time, kind, endpoint, id, key, queue, attempt, by, from, hasContents };
  });
  return { messages, events: plain, gaps, earlier };
}
