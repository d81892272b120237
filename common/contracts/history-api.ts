// What the supervisor's API says about the history. Times are ISO 8601, and the routes are below `/api/v1`.
// The console reads this too, so it holds only types.
//
//   GET  /history                          HistoryStatus
//   GET  /history/messages?q=              Found: by key, id or fifo_id; without `q`, the latest
//   GET  /history/story?q=&before=         Story: of a key, an id or a fifo_id
//   GET  /history/text?q=&from=&to=&after= TextPage        (tells of contents)
//   GET  /history/events/NUMBER            EventContents   (contents)
//   POST /history/resend                   ResendRequest, answered by Resent
//   POST /history/forget                   `{ key }`, answered by Forgotten
import type { HistoryEvent } from './history.ts';

export interface GapView {
  endpoint?: string;
  from: string;
  to: string;
  reason: string;
}

export interface HistoryStatus {
  /** Whether new messages, requests and answers are kept. */
  contents: boolean;
  /** On disk, in bytes. */
  size: number;
  limit: number;
  /** What is older has been dropped. Absent if nothing has. */
  since?: string;
  /** Why nothing is being recorded now. */
  problem?: string;
  /** The latest, newest first. */
  gaps: GapView[];
}

/** An event without its contents. */
export interface StoryEvent
  extends Pick<HistoryEvent, 'kind' | 'endpoint' | 'id' | 'key' | 'queue' | 'attempt' | 'by' | 'from'> {
  /** By which the API names it. */
  number: number;
  time: string;
  /** It may quote the message, so it counts as contents. */
  reason?: string;
  hasContents: boolean;
}

/** `edited` means that a corrected copy took its place. */
export type MessageState = 'read' | 'waiting' | 'delivered' | 'filtered' | 'parked' | 'edited' | 'discarded';

/** Where one message stands in one queue. It holds no contents. */
export interface MessageSummary {
  id: string;
  key?: string;
  queue?: string;
  state: MessageState;
  /** When, and through which endpoint, it came to that state. */
  time: string;
  endpoint: string;
}

export interface Found {
  /** Newest first. */
  messages: MessageSummary[];
}

export interface Story extends Found {
  /** Oldest first. */
  events: StoryEvent[];
  /** Those since the story began, or all if there is none. */
  gaps: GapView[];
  /** If there are earlier events: the `before` that gets them. */
  earlier?: number;
}

/** A moment's work of a text search, which goes from `to` back to `from`. To stop the search, do not ask again. */
export interface TextPage extends Found {
  /** From 0 to 1. */
  progress: number;
  /** The `after` that goes on, until the search is done. */
  next?: string;
}

export interface ContentView {
  /** Base64 if `encoding` says so, as for bytes that are not UTF-8. */
  text: string;
  encoding?: 'base64';
  /** Of the whole, in bytes. */
  size: number;
  cut: boolean;
}

export interface ExchangeView {
  call: string;
  request: { method: string; url: string; headers: Record<string, string>; body?: ContentView };
  answer?: { status: number; headers: Record<string, string>; body?: ContentView };
  milliseconds: number;
}

export interface EventContents {
  message?: { headers: Record<string, string>; body: ContentView };
  exchanges: ExchangeView[];
}

/** Names either `q` or `from`. */
export interface ResendRequest {
  /** A key, which means its last delivered message, or an id. */
  q?: string;
  /** All that was delivered in this time. */
  from?: string;
  to?: string;
  /** The `next` of the answer before. */
  after?: string;
  /** Needed if `q` was delivered from several queues; without it the answer is a 409 that names them. */
  queue?: string;
  /** Also send what would come after a newer message of its key. */
  force?: boolean;
  /** Only say what would be done. */
  dryRun?: boolean;
}

export interface Resent {
  /** A dry run gives no `newId`. */
  done: { id: string; key?: string; queue: string; newId?: string }[];
  /** With `needsForce`, the same request with `force` would send it. */
  skipped: { id: string; key?: string; reason: string; needsForce?: boolean }[];
  next?: string;
}

export interface Forgotten {
  /** How many were erased. */
  events: number;
  /** Where the key's data may still be, in words. */
  remains: string[];
}
