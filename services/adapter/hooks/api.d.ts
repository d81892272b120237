// The types of hooks.mjs. Each member of Hooks is a named export of that file, and each is optional.

type Awaitable<T> = T | Promise<T>;

/** Text and bytes go on as they are; anything else becomes JSON. */
export type Document = string | Uint8Array | object;

/**
 * JSON, or the content of an XML document. A number that a double would change, such as `1.10`, is an
 * object that prints its digits and computes as a number.
 */
export type Data = unknown;

/** What `pop` returns for one entry of the FIFO. */
export interface PoppedRecord {
  fifo_id: string | number | bigint;
  params?: unknown;
  [field: string]: unknown;
}

/** With `AES_SOURCE=changes`, the page that `pop` is to return, as `$since`, `$offset`, `$page` and `$next` give it. */
export interface Page {
  readonly since?: Data;
  readonly offset: number;
  readonly page: number;
  readonly next?: Data;
}

export interface SourceRecord {
  /** Its `fifo_id`, or with `AES_SOURCE=changes` its key. */
  readonly id: string;
  readonly text: string;
  readonly data: Data;
  /** Its `params`, parsed if they came as text. */
  readonly params: Data;
}

export interface Message {
  /** The same on every attempt: pass it on, so that the target can recognise a repeat. */
  readonly id: string;
  readonly headers: Readonly<Record<string, string>>;
  readonly body: Uint8Array;
  readonly text: string;
  readonly data: Data;
  /** On an outbound endpoint, the record that it came from. */
  readonly record?: SourceRecord;
}

export interface CallOptions {
  /** HTTP headers, laid over those of `AES_HEADERS`. */
  headers?: Record<string, string | number | boolean | null | undefined>;
}

export interface CallResult {
  status: number;
  /** The reply's HTTP headers, by their names in lower case. */
  headers: Record<string, string | undefined>;
  /** The whole answer. */
  data: Data;
  /** The only result, if that is text. */
  text: string | undefined;
}

/** Texts that outlast the endpoint's process. A change is durable when its promise resolves. */
export interface Memory {
  get(key: string): Promise<string | undefined>;
  set(key: string, value: string): Promise<void>;
  delete(key: string): Promise<void>;
}

export interface Context {
  /** The endpoint's name. */
  readonly name: string;
  /** `AES_SERVICE_USER` and `AES_SERVICE_PASSWORD`. */
  readonly user: string | undefined;
  readonly password: string | undefined;
  /** Aborts at `AES_CALL_TIMEOUT`. A hook that ignores it has the endpoint restarted. */
  readonly signal: AbortSignal;
  /** In `aes try` it starts empty, and keeps nothing. */
  readonly memory: Memory;
  log(text: string): void;
  /** Calls any operation of the service, with arguments by name or, as a list, by position. Rejects unless it is answered. */
  call(operation: string, args?: object, options?: CallOptions): Promise<CallResult>;
  /** `$session`, after a login if need be. Undefined without `AES_LOGIN_OPERATION`. */
  session(): Promise<Data>;
  /** Looks a key up in `<name>.csv`, as `$table` does. An unknown key is a refusal, unless a default is given. */
  table<Default = never>(name: string, key: unknown, ...fallback: Default[]): string | Record<string, string> | Default;
  /** Makes the failure a refusal. Whatever else a hook throws is an outage. */
  refuse(reason: string): never;
}

/** The context of a hook that replaces a step. */
export interface StepContext<Result> extends Context {
  /** Runs the step that the hook replaces. */
  standard(): Promise<Result>;
}

export interface Hooks {
  /** Runs before the first step, and again after a delay if it throws. */
  start?(context: Context): Awaitable<void>;
  stop?(context: Context): Awaitable<void>;
  /** With `AES_SOURCE=changes` it returns the source's own records, which need no `fifo_id`. */
  pop?(
    context: StepContext<PoppedRecord[]> & { readonly page?: Page },
  ): Awaitable<PoppedRecord | PoppedRecord[] | object[] | string | null | undefined>;
  get?(record: SourceRecord, context: StepContext<string>): Awaitable<Document>;
  /** Further phases after get. Each is given the message so far, and returns the next. */
  phases?: ((message: Message, context: Context) => Awaitable<Document>)[];
  /** `false` drops the message for good. */
  filter?(message: Message, context: Context): Awaitable<boolean>;
  transform?(message: Message, context: Context): Awaitable<Document>;
  /** These two succeed unless they throw, or return `false`, an error, or a `Response` of `fetch` that is not ok. */
  mark?(record: SourceRecord, context: StepContext<void>): Awaitable<unknown>;
  put?(message: Message, context: StepContext<void>): Awaitable<unknown>;
}
