import { setMaxListeners } from 'node:events';
import type { Socket } from 'node:net';
import { hostOf } from '../addresses.ts';
import { Header, MAX_RECEIVED_SIZE } from '../contracts/conventions.ts';
import { Deadlines } from '../deadlines.ts';
import { messageOf, networkFailure } from '../errors.ts';
import { dial, portOf } from '../net/dial.ts';
import { formatDuration } from '../units.ts';
import { type Abilities, abilitiesOf } from './abilities.ts';
import { BrokerObstacle, ConnectionLost, failureOf, HungUp } from './errors.ts';
import type { Frame } from './frame.ts';
import { FrameParser } from './frame-parser.ts';
import { frameHead, type Headers } from './headers.ts';
import { HeartBeats } from './heart-beats.ts';
import { withoutQueueHeaders } from './rabbitmq.ts';
import { type Send, Senders } from './senders.ts';
import { openWire, type Write } from './socket.ts';

export interface ConnectOptions {
  url: URL;
  user?: string;
  password?: string;
  virtualHost: string;
  /** RabbitMQ needs it on every SEND and SUBSCRIBE. */
  queueType?: string;
  /** Beyond this many bytes, a queue that RabbitMQ makes for this connection drops its oldest messages. */
  queueBytes?: number;
  /** ActiveMQ lets only one connection at a time have it. */
  clientId?: string;
  proxy?: URL;
  ca?: string[];
  /** The longest wait for a receipt. */
  timeout: number;
  connectTimeout: number;
}

/** A message to send, such as one in place of a received one. */
export interface Copy {
  destination: string;
  headers: Headers;
  body: Buffer;
}

export interface SubscribeOptions {
  /** At most this many messages are unacknowledged. */
  prefetch: number;
  /** An exclusive subscription is the queue's only active one. */
  exclusive: boolean;
  /** An acknowledgement also covers every message received before. */
  cumulative?: boolean;
  /** Only ActiveMQ heeds it. */
  selector?: string;
}

export interface Received {
  headers: Headers;
  body: Buffer;
  /** Resolves on the broker's receipt. It works only on the connection that brought the message. */
  ack(signal: AbortSignal): Promise<void>;
  /** Asks for no receipt, for a message after which another is acknowledged. If it is lost, the message comes again. */
  ackUnconfirmed(): void;
  /**
   * Sends another message, and acknowledges this one. That is one commit where the broker `commitsAtomically`.
   * Elsewhere a crash may leave both, never neither.
   */
  ackAfter(copy: Copy, signal: AbortSignal): Promise<void>;
  /** Like `ackAfter`, with the same body, as a park or a replay does. */
  moveTo(destination: string, headers: Headers, signal: AbortSignal): Promise<void>;
  /** Whether the copies of several messages may be under way at once, and still be stored in order. */
  keepsOrderOfSends: boolean;
}

const HEART_BEAT = 5000;
const CONNECTED = 'connected';

/** One STOMP 1.2 connection to a broker. It never reconnects: when it ends, everything that waits on it fails. */
export class Connection {
  readonly #ended = new AbortController();
  /** Aborts, with a ConnectionLost, when the connection ends. */
  readonly lost: AbortSignal = this.#ended.signal;
  readonly #options: ConnectOptions;
  readonly #peer: string;
  readonly #socket: Socket;
  readonly #parser = new FrameParser(MAX_RECEIVED_SIZE, { lenient: true });
  readonly #waiting = new Map<string, { resolve(headers: Headers): void; reject(reason: unknown): void }>();
  readonly #watched = new Set<AbortSignal>();
  readonly #receivers: ((message: Received) => void)[] = [];
  readonly #receiptDeadlines: Deadlines;
  readonly #senders: Senders<Connection>;
  #write: Write = () => {};
  #heartBeats: HeartBeats | undefined;
  #receipts = 0;
  #loggedIn = false;
  #can = abilitiesOf({});

  static async open(options: ConnectOptions, signal: AbortSignal): Promise<Connection> {
    const { url, proxy, ca, connectTimeout: timeout } = options;
    const peer = `the broker at ${url.host}`;
    const tls = /^(stomp\+ssl|wss):$/.test(url.protocol) ? { ca } : undefined;
    const socket = await dial({ host: hostOf(url), port: portOf(url), tls, proxy, timeout }, signal, peer).catch(
      (error) => {
        throw new ConnectionLost(messageOf(error));
      },
    );
    const connection = new Connection(options, peer, socket);
    await connection.#exchange(CONNECTED, new Deadlines(timeout), signal, () =>
      connection.#logIn().catch((error) => connection.#closed(error)),
    );
    connection.#unwatch(signal);
    return connection;
  }

  private constructor(options: ConnectOptions, peer: string, socket: Socket) {
    this.#options = options;
    this.#peer = peer;
    this.#socket = socket;
    this.#receiptDeadlines = new Deadlines(options.timeout);
    this.#senders = new Senders(peer, (signal) => Connection.open(options, signal));
    setMaxListeners(0, this.lost);
  }

  get can(): Abilities {
    return this.#can;
  }

  /** Resolves, to the receipt's headers, once the broker has stored the message. */
  send(destination: string, headers: Headers, body: Buffer, signal: AbortSignal): Promise<Headers> {
    if (this.can.makesQueueOnEverySend) return this.sendHere(destination, headers, body, signal);
    // A consumer sends only copies, whose originals it then acknowledges.
    return this.#sendApart({ destination, headers, body }, this.#receivers.length > 0, signal);
  }

  /** Sends the messages in one transaction. Resolves once they are stored, to whether each was a repeat. */
  sendAll(messages: Copy[], signal: AbortSignal): Promise<boolean[]> {
    if (this.can.makesQueueOnEverySend) return this.#sendAllHere(messages, signal);
    const destination = [...new Set(messages.map((message) => message.destination))].join(', ');
    const size = messages.reduce((largest, { body }) => Math.max(largest, body.length), 0);
    return this.#onSender({
      destination,
      size,
      fresh: false,
      signal,
      on: (sender) => sender.#sendAllHere(messages, signal),
    });
  }

  async subscribe(
    destination: string,
    { prefetch, exclusive, cumulative, selector }: SubscribeOptions,
    receive: (message: Received) => void,
    signal: AbortSignal,
  ): Promise<void> {
    const headers = {
      id: String(this.#receivers.push(receive) - 1),
      destination,
      ack: cumulative ? 'client' : 'client-individual',
      'prefetch-count': String(prefetch),
      'activemq.prefetchSize': String(prefetch),
      selector,
      'x-queue-type': this.#options.queueType,
      'x-max-length-bytes': this.#options.queueBytes?.toString(),
      ...(exclusive && { [Header.exclusive]: 'true', 'activemq.exclusive': 'true' }),
    };
    await this.#request('SUBSCRIBE', headers, signal);
    this.#unwatch(signal);
  }

  /** Where the broker `hasExclusiveQueues`: makes one, or fails while another connection has it. */
  async ownQueue(destination: string, signal: AbortSignal): Promise<void> {
    const id = String(this.#receivers.push(() => {}) - 1);
    const queue = { exclusive: 'true', durable: 'false', 'auto-delete': 'false', 'x-queue-type': 'classic' };
    await this.#request('SUBSCRIBE', { id, destination, ...queue }, signal);
    this.#unwatch(signal);
  }

  /** Everything that matters has had its receipt, so there is nothing to wait for. */
  readonly close = (): void => this.#end(new ConnectionLost(`the connection to ${this.#peer} was closed`));

  /** As `send`, but always on this connection. Unless the broker `makesQueueOnEverySend`, a receipt proves less. */
  sendHere(destination: string, headers: Headers, body: Buffer, signal: AbortSignal): Promise<Headers> {
    return this.#request('SEND', this.#sendHeaders(destination, headers, body), signal, body);
  }

  async #sendAllHere(messages: Copy[], signal: AbortSignal): Promise<boolean[]> {
    this.lost.throwIfAborted();
    const transaction = `all-${++this.#receipts}`;
    const receipts: Promise<Headers>[] = [];
    this.#write(`${frameHead('BEGIN', { transaction }, '1.2')}\0`);
    for (const { destination, headers, body } of messages) {
      const all = this.#sendHeaders(destination, headers, body);
      all.transaction = transaction;
      if (this.can.commitsAtomically) this.#write(frameHead('SEND', all, '1.2'), body, '\0');
      // RabbitMQ confirms a COMMIT before it has stored anything, and each SEND afterwards.
      else receipts.push(this.#request('SEND', all, signal, body));
    }
    const [committed] = await Promise.all([this.#request('COMMIT', { transaction }, signal), ...receipts]);
    return messages.map((_, index) => committed[Header.repeats]?.[index] === '1');
  }

  #sendApart({ destination, headers, body }: Copy, fresh: boolean, signal: AbortSignal): Promise<Headers> {
    const on = (sender: Connection): Promise<Headers> => sender.sendHere(destination, headers, body, signal);
    return this.#onSender({ destination, size: body.length, fresh, signal, on });
  }

  /** A failure ends this connection only if another address may do better, and no received message would go back. */
  async #onSender<T>(send: Send<Connection, T>): Promise<T> {
    this.lost.throwIfAborted();
    const isConsumer = this.#receivers.length > 0;
    try {
      return await this.#senders.send(send);
    } catch (error) {
      const aboutMessage = error instanceof BrokerObstacle || error instanceof HungUp;
      if (error instanceof ConnectionLost && !aboutMessage && !isConsumer) this.#end(error);
      throw error;
    } finally {
      if (this.lost.aborted) this.#senders.close();
    }
  }

  #sendHeaders(destination: string, headers: Headers, body: Buffer): Record<string, string | undefined> {
    const { queueBytes } = this.#options;
    const own = {
      destination,
      persistent: 'true',
      'x-queue-type': this.#options.queueType,
      ...(queueBytes && { 'x-max-length-bytes': String(queueBytes) }),
      'content-length': String(body.length),
    };
    return Object.assign({}, this.can.ignoresQueueHeaders ? headers : withoutQueueHeaders(headers), own);
  }

  #received(headers: Headers, body: Buffer): Received {
    const id = headers.ack;
    return {
      headers,
      body,
      keepsOrderOfSends: this.can.commitsAtomically && this.can.stopsAtRefusedSend,
      ack: (signal) => this.#ack(id, signal),
      ackUnconfirmed: () => this.#write(`${frameHead('ACK', { id }, '1.2')}\0`),
      ackAfter: (copy, signal) => this.#replace(id, copy, false, signal),
      moveTo: (destination, headers, signal) => this.#replace(id, { destination, headers, body }, true, signal),
    };
  }

  async #ack(id: string | undefined, signal: AbortSignal): Promise<void> {
    await this.#request('ACK', { id, [Header.patient]: this.can.sharesCommits ? 'true' : undefined }, signal);
  }

  /** With `fresh`, the copy's queue is made sure of now, which costs a connection. */
  async #replace(id: string | undefined, copy: Copy, fresh: boolean, signal: AbortSignal): Promise<void> {
    const { destination, headers, body } = copy;
    if (this.can.commitsAtomically) return this.#sendAndAck(id, copy, signal);
    if (this.can.makesQueueOnEverySend) await this.sendHere(destination, headers, body, signal);
    else await this.#sendApart(copy, fresh, signal);
    await this.#ack(id, signal);
  }

  /** The frames leave together, so the broker has one transaction open however many messages are moved at once. */
  async #sendAndAck(id: string | undefined, copy: Copy, signal: AbortSignal): Promise<void> {
    const { body } = copy;
    const headers = this.#sendHeaders(copy.destination, copy.headers, body);
    const receipt = String(++this.#receipts);
    const transaction = `move-${receipt}`;
    await this.#exchange(receipt, this.#receiptDeadlines, signal, () => {
      this.#write(`${frameHead('BEGIN', { transaction }, '1.2')}\0`);
      this.#write(frameHead('SEND', { ...headers, transaction }, '1.2'), body, '\0');
      this.#write(`${frameHead('ACK', { id, transaction }, '1.2')}\0`);
      this.#write(`${frameHead('COMMIT', { transaction, receipt }, '1.2')}\0`);
    });
  }

  async #logIn(): Promise<void> {
    const { url, virtualHost: host, user: login, password: passcode, clientId } = this.#options;
    this.#write = await openWire(url, this.#socket, {
      received: (chunk) => this.#read(chunk),
      closed: (error) => this.#closed(error),
    });
    const headers = {
      'accept-version': '1.2',
      host,
      login,
      passcode,
      'client-id': clientId,
      'heart-beat': `${HEART_BEAT},${HEART_BEAT}`,
    };
    // The frame that logs in has no escapes.
    this.#write(`${frameHead('CONNECT', headers, '1.0')}\0`);
  }

  #read(chunk: Buffer): void {
    this.#heartBeats?.heard();
    this.#parser.push(chunk);
    try {
      for (let frame = this.#parser.next(); frame && !this.lost.aborted; frame = this.#parser.next())
        this.#handle(frame);
    } catch (error) {
      this.#end(new ConnectionLost(`${this.#peer} sent what cannot be read: ${messageOf(error)}`));
    }
  }

  #handle({ command, headers: given, body }: Frame): void {
    const headers: Headers = {};
    for (const [name, value] of given) headers[name] = value;
    if (command === 'RECEIPT') this.#waiting.get(headers['receipt-id'] ?? '')?.resolve(headers);
    else if (command === 'MESSAGE') this.#receivers[Number(headers.subscription)]?.(this.#received(headers, body));
    else if (command === 'CONNECTED') this.#connected(headers);
    else if (command === 'ERROR') this.#refused(headers.message ?? '', body);
    else throw new Error('it is not STOMP');
  }

  #connected(headers: Headers): void {
    const [sends = 0, wants = 0] = (headers['heart-beat'] ?? '').split(',').map(Number);
    this.#loggedIn = true;
    this.#can = abilitiesOf(headers);
    this.#heartBeats ??= new HeartBeats({
      sendEvery: wants > 0 ? Math.max(wants, HEART_BEAT) : 0,
      expectEvery: sends > 0 ? Math.max(sends, HEART_BEAT) : 0,
      beat: () => this.#write('\n'),
      silent: () => this.#end(new ConnectionLost(`${this.#peer} stopped sending heart-beats`)),
    });
    this.#waiting.get(CONNECTED)?.resolve(headers);
  }

  /** RabbitMQ puts the cause into the body, and ActiveMQ a stack trace. */
  #refused(message: string, body: Buffer): void {
    const { password } = this.#options;
    const [detail = ''] = body.toString('utf8', 0, 1000).split('\n');
    const words = detail.includes(message) ? message || detail : `${message} ${detail}`.trim();
    const said = (password ? words.replaceAll(password, '***') : words).slice(0, 300);
    this.#end(failureOf(this.#peer, said, this.#loggedIn));
  }

  #request(
    command: string,
    headers: Record<string, string | undefined>,
    signal: AbortSignal,
    body?: Buffer,
  ): Promise<Headers> {
    const receipt = String(++this.#receipts);
    headers.receipt = receipt;
    const head = frameHead(command, headers, '1.2');
    return this.#exchange(receipt, this.#receiptDeadlines, signal, () =>
      body ? this.#write(head, body, '\0') : this.#write(`${head}\0`),
    );
  }

  /** Transmits, and waits for the answer. Giving up ends the connection, whose state is then unknown. */
  async #exchange(
    answer: string,
    deadlines: Deadlines,
    signal: AbortSignal,
    transmit: () => unknown,
  ): Promise<Headers> {
    if (signal.aborted) this.close();
    this.lost.throwIfAborted();
    // Listening once per signal, not once per frame, is a good part of the speed.
    if (!this.#watched.has(signal)) signal.addEventListener('abort', this.close);
    this.#watched.add(signal);
    const inTime = deadlines.set(() =>
      this.#end(new ConnectionLost(`${this.#peer} did not answer in ${formatDuration(deadlines.limit)}`)),
    );
    try {
      return await new Promise((resolve, reject) => {
        this.#waiting.set(answer, { resolve, reject });
        transmit();
      });
    } finally {
      inTime();
      this.#waiting.delete(answer);
    }
  }

  /** The signal of a login or a subscription cancels only that, not the connection afterwards. */
  #unwatch(signal: AbortSignal): void {
    signal.removeEventListener('abort', this.close);
    this.#watched.delete(signal);
  }

  #closed(error: unknown): void {
    this.#end(new HungUp(error ? networkFailure(this.#peer, error) : `${this.#peer} closed the connection`));
  }

  #end(reason: ConnectionLost): void {
    if (this.lost.aborted) return;
    this.#ended.abort(reason);
    for (const { reject } of this.#waiting.values()) reject(reason);
    for (const signal of this.#watched) this.#unwatch(signal);
    this.#heartBeats?.stop();
    this.#senders.close();
    this.#socket.destroy();
  }
}
