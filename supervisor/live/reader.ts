import type { Socket } from 'node:net';
import type { WebSocket } from 'ws';
import { STATUS_HEADER, type TopicName, type TopicQuery } from '../../common/contracts/live.ts';
import { messageOf } from '../../common/errors.ts';
import { ApiError } from '../../common/http/api-client.ts';
import { version } from '../../common/package.ts';
import { type Frame, quoted, requireHeader, StompError } from '../../common/stomp/frame.ts';
import { FrameParser } from '../../common/stomp/frame-parser.ts';
import { frameHead } from '../../common/stomp/headers.ts';
import { KiB, MiB } from '../../common/units.ts';
import type { Caller } from '../access/access.ts';
import type { Topic } from './topic.ts';

const LOGIN_TIMEOUT = 10_000;
const MAX_BEFORE_LOGIN = 16 * KiB;
/** A reader for whom this much is waiting is dropped. */
const MAX_UNSENT = 4 * MiB;
const MAX_SUBSCRIPTIONS = 16;
const HEART_BEAT = 5000;
/** A reader is dropped when it has answered none of this many pings. */
const PATIENCE = 6;
/** How long a last frame may take to leave. */
const LINGER = 1000;

export interface ReaderParts {
  /** Rejects with an ApiError. */
  admit(token: string | undefined): Promise<Caller>;
  topics: Record<TopicName, Topic>;
}

/** One connection to the feed: STOMP 1.2, in which a client can only subscribe. */
export class Reader {
  /** Undefined until the login. */
  caller: Caller | undefined;
  readonly #socket: WebSocket;
  readonly #parts: ReaderParts;
  readonly #parser = new FrameParser(0);
  readonly #subscriptions = new Map<string, AbortController>();
  readonly #ended = new AbortController();
  /** The limit for the login, and then the heart-beat. */
  #timer: NodeJS.Timeout;
  /** Frames are handled in turn, since a login takes time. */
  #turn = Promise.resolve();
  #sent = 0;
  #unansweredPings = 0;

  constructor(socket: WebSocket, wire: Socket, parts: ReaderParts) {
    this.#socket = socket;
    this.#parts = parts;
    this.#timer = setTimeout(() => this.refuse(new ApiError(408, 'no login came in time')), LOGIN_TIMEOUT);
    let received = 0;
    wire.on('data', (chunk: Buffer) => {
      received += chunk.length;
      if (!this.caller && received > MAX_BEFORE_LOGIN) this.drop();
    });
    socket
      .on('message', (data: Buffer) => {
        this.#turn = this.#turn.then(() => this.#receive(data)).catch((error) => this.refuse(error));
      })
      .on('pong', () => {
        this.#unansweredPings = 0;
      })
      .on('close', () => this.#end())
      .on('error', () => {});
  }

  /** Says why, and closes. Nothing that was gathered for the reader is sent. */
  refuse(error: unknown): void {
    const message = messageOf(error);
    const fallback = error instanceof StompError ? 400 : 500;
    const status = String(error instanceof ApiError ? error.status : fallback);
    this.#send('ERROR', { message, [STATUS_HEADER]: status, 'content-type': 'text/plain' }, message);
    this.#close();
  }

  /** Sends what was gathered, and closes. */
  finish(): void {
    this.#end();
    this.#close();
  }

  drop(): void {
    this.#socket.terminate();
    this.#end();
  }

  async #receive(data: Buffer): Promise<void> {
    this.#parser.push(data);
    while (!this.#ended.signal.aborted) {
      const frame = this.#parser.next();
      if (!frame) return;
      if (this.caller) this.#obey(frame, this.caller);
      else await this.#logIn(frame);
    }
  }

  async #logIn({ command, headers }: Frame): Promise<void> {
    if (command !== 'CONNECT' && command !== 'STOMP')
      throw new ApiError(401, 'send CONNECT with the token as passcode');
    if (!headers.get('accept-version')?.includes('1.2')) throw new StompError('the feed speaks only STOMP 1.2');
    const caller = await this.#parts.admit(headers.get('passcode'));
    const { signal } = this.#ended;
    if (signal.aborted) return;
    const revoked = new ApiError(401, 'the token has been revoked');
    if (caller.revoked.aborted) throw revoked;
    caller.revoked.addEventListener('abort', () => this.refuse(revoked), { signal });
    this.caller = caller;
    clearTimeout(this.#timer);
    this.#timer = setInterval(() => this.#beat(), HEART_BEAT * 0.8);
    this.#send('CONNECTED', { version: '1.2', server: `AsyncEndpoint/${version}`, 'heart-beat': `${HEART_BEAT},0` });
  }

  #obey(frame: Frame, caller: Caller): void {
    const { command, headers } = frame;
    if (command === 'SUBSCRIBE') this.#subscribe(frame, caller);
    else if (command === 'UNSUBSCRIBE') this.#unsubscribe(requireHeader(frame, 'id'));
    else if (command !== 'DISCONNECT')
      throw new StompError(`the feed can only be read, and takes no ${quoted(command)}`);
    if (headers.has('receipt')) this.#send('RECEIPT', { 'receipt-id': headers.get('receipt') });
    if (command === 'DISCONNECT') this.#close();
  }

  #subscribe(frame: Frame, caller: Caller): void {
    const id = requireHeader(frame, 'id');
    const destination = requireHeader(frame, 'destination');
    const [, name, search] = /^\/topic\/(status|logs|events)(?:\?(.*))?$/.exec(destination) ?? [];
    if (!name) throw new ApiError(404, `${quoted(destination)} is not /topic/status, /topic/logs or /topic/events`);
    if (this.#subscriptions.has(id)) throw new StompError(`the subscription id ${quoted(id)} is in use`);
    if (this.#subscriptions.size >= MAX_SUBSCRIPTIONS) {
      throw new StompError(`a connection has at most ${MAX_SUBSCRIPTIONS} subscriptions`);
    }
    const subscription = new AbortController();
    this.#subscriptions.set(id, subscription);
    const headers = { subscription: id, destination: `/topic/${name}`, 'content-type': 'application/json' };
    const send = (json: string): void => {
      if (this.#subscriptions.get(id) !== subscription) return;
      this.#send('MESSAGE', { ...headers, 'message-id': String(++this.#sent) }, json);
    };
    this.#parts.topics[name as TopicName]({ caller, query: queryOf(search), send, signal: subscription.signal });
  }

  #unsubscribe(id: string): void {
    const subscription = this.#subscriptions.get(id);
    this.#subscriptions.delete(id);
    subscription?.abort();
  }

  #send(command: string, headers: Record<string, string | undefined>, body = ''): void {
    const socket = this.#socket;
    if (socket.readyState !== socket.OPEN) return;
    if (socket.bufferedAmount > MAX_UNSENT) this.drop();
    else socket.send(`${frameHead(command, headers, '1.2')}${body}\0`);
  }

  #beat(): void {
    if (++this.#unansweredPings > PATIENCE) this.drop();
    else {
      this.#socket.ping();
      this.#socket.send('\n');
    }
  }

  #close(): void {
    this.#socket.close(1000);
    setTimeout(() => this.#socket.terminate(), LINGER).unref();
    this.#end();
  }

  #end(): void {
    clearTimeout(this.#timer);
    this.#ended.abort();
    for (const subscription of this.#subscriptions.values()) subscription.abort();
    this.#subscriptions.clear();
  }
}

/** A misspelt filter is refused, since it would else show everything or nothing. */
function queryOf(search = ''): TopicQuery {
  const query: TopicQuery = {};
  for (const [name, value] of new URLSearchParams(search)) {
    if (name === 'endpoint' || name === 'key') query[name] = value;
    else if (name !== 'after' && name !== 'latest') {
      throw new StompError(`a destination takes endpoint, key, after and latest, not ${quoted(name)}`);
    } else if (/^\d{1,16}$/.test(value)) query[name] = Number(value);
    else throw new StompError(`${name} must be a whole number, not ${quoted(value)}`);
  }
  return query;
}
