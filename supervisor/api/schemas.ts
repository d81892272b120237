import { SUPERVISED_STATES } from '../../common/contracts/site-status.ts';

// The answers of the API. They shape what is sent, and the OpenAPI description is made from them.

export const string = { type: 'string' };
export const number = { type: 'number' };
export const boolean = { type: 'boolean' };
export const time = { type: 'string', format: 'date-time' };

export const object = (properties: Record<string, object>): object => ({ type: 'object', properties });
export const list = (items: object): object => ({ type: 'array', items });
export const record = (additionalProperties: object | true): object => ({ type: 'object', additionalProperties });
export const said = (schema: object, description: string): object => ({ ...schema, description });

export const limit = { type: 'integer', minimum: 1, maximum: 1000, default: 200 };
export const error = said(object({ error: string }), 'The cause, in words.');
export const done = object({ done: said(string, 'What was done, in words.') });

export const position = object({
  value: said(string, "In the source's own spelling. Absent without a cursor."),
  behind: said(number, 'Seconds for which a change may have been waiting unread.'),
  firstLoad: said(object({ read: number, total: number }), 'Present during a first load.'),
  warnings: said(list(string), 'Signs that records are being left out.'),
});

const summary = said(string, 'The reason without any text of a message or of an answer.');

const endpoint = {
  name: string,
  direction: { type: 'string', enum: ['outbound', 'inbound'] },
  queues: list(string),
  replyQueue: string,
  service: string,
  state: { type: 'string', enum: SUPERVISED_STATES },
  reason: string,
  summary,
  since: time,
  holding: said(string, 'The id of the message, or the `fifo_id` of the record, on which it keeps failing.'),
  paused: boolean,
  rate: said(number, 'Messages a second, over the last 15 s.'),
  counts: said(record(number), 'Messages by outcome, since it last started.'),
  lastSuccessAt: time,
  lastMovedAt: said(time, 'When it last published or delivered a message, since it last started.'),
  position,
  problems: said(list(string), 'What is wrong with its folder. An earlier version may still be running.'),
  restarts: record(number),
};

export const endpointPage = object({ endpoints: list(object(endpoint)), next: string });

export const endpointDetail = object({
  ...endpoint,
  chart: said(list(number), 'Messages a second in steps of 5 s, oldest first.'),
  settings: said(record(true), 'With secrets masked.'),
});

export const status = object({
  part: string,
  version: string,
  startedAt: time,
  runtime: { type: 'string', enum: ['process', 'docker', 'external'] },
  profile: said(string, 'The profile that the site runs under, if any.'),
  problem: said(string, "Why the site's folder cannot be read."),
  broker: object({
    builtIn: boolean,
    diskFull: boolean,
    backups: said(object({ folder: string, lastAt: time, problem: string }), 'Absent unless backups are scheduled.'),
    problem: string,
  }),
  endpoints: list(object(endpoint)),
  queues: list(object({ name: string, depth: number, bytes: number, consumers: number, oldestAgeSeconds: number })),
  notices: said(
    list(object({ channel: string, waiting: number, problem: string, lastSentAt: time })),
    'Absent unless notices are set.',
  ),
  history: object({
    contents: said(boolean, 'Whether messages, requests and answers are kept.'),
    problem: said(string, 'Why nothing is being recorded now.'),
  }),
});

export const logPage = object({
  entries: list(object({ time: string, level: string, name: string, msg: string, number })),
  next: number,
  gap: said(string, 'Why some lines after the cursor are missing.'),
});

export const tracePage = object({
  events: list(object({ time: string, endpoint: string, event: string, id: string, msg: string })),
  total: number,
  next: number,
});

export const messagePage = object({
  messages: list(
    object({
      key: string,
      id: string,
      businessKey: string,
      storedAt: time,
      size: number,
      headers: record(string),
      preview: said(string, 'The first 512 bytes.'),
      parked: object({ reason: string, summary, attempts: number, at: string, by: string, replayable: boolean }),
    }),
  ),
  total: number,
  next: string,
});

export const handled = object({
  done: list(object({ id: string, newId: string })),
  skipped: list(object({ id: string, reason: string, businessKey: string, needsForce: boolean })),
  run: said(string, 'With another broker: there is more. Ask again with this `run`.'),
});
