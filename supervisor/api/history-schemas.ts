import { boolean, list, number, object, record, said, string, time } from './schemas.ts';

// The answers of the history's routes. They shape what is sent, and the OpenAPI description is made from them.

const headers = record(string);
const listOf = (properties: Record<string, object>): object => list(object(properties));

const named = { id: string, key: said(string, 'The business key.'), queue: string };
const gaps = listOf({ endpoint: string, from: time, to: time, reason: string });
const messages = listOf({ ...named, state: string, time, endpoint: string });
const body = object({
  text: string,
  encoding: said(string, '`base64` for bytes that are not UTF-8.'),
  size: said(number, 'Of the whole, in bytes.'),
  cut: boolean,
});

export const historyStatus = object({
  contents: said(boolean, 'Whether new messages, requests and answers are kept.'),
  size: number,
  limit: number,
  since: said(time, 'What is older has been dropped.'),
  problem: said(string, 'Why nothing is being recorded now.'),
  gaps,
});

export const found = object({ messages });

export const story = object({
  messages,
  events: listOf({
    number,
    time,
    kind: string,
    endpoint: string,
    ...named,
    attempt: number,
    reason: string,
    by: said(string, 'The operator.'),
    from: said(string, 'The id of the message that this one was edited or resent from.'),
    hasContents: boolean,
  }),
  gaps,
  earlier: said(number, 'If there are earlier events: the `before` that gets them.'),
});

export const textPage = object({
  messages,
  progress: said(number, 'From 0 to 1.'),
  next: said(string, 'The `after` that goes on. To stop the search, do not ask again.'),
});

export const eventContents = object({
  message: object({ headers, body }),
  exchanges: listOf({
    call: string,
    request: object({ method: string, url: string, headers, body }),
    answer: object({ status: number, headers, body }),
    milliseconds: number,
  }),
});

export const resent = object({
  done: listOf({ ...named, newId: string }),
  skipped: listOf({ ...named, reason: string, needsForce: boolean }),
  next: said(string, 'There is more. Ask again with this as `after`.'),
});

export const forgotten = object({
  events: said(number, 'How many were erased.'),
  remains: said(list(string), "Where the key's data may still be."),
});
