import { randomUUID } from 'node:crypto';
import { backoff } from '../../common/backoff.ts';
import { Header, queueName } from '../../common/contracts/conventions.ts';
import { GATHER_TIME, HISTORY_QUEUE_OPTIONS } from '../../common/contracts/event-frames.ts';
import { type Gap, HISTORY_QUEUE, type HistoryEvent } from '../../common/contracts/history.ts';
import { messageOf } from '../../common/errors.ts';
import { deferred, sleep, within } from '../../common/lifecycle.ts';
import type { Log } from '../../common/logging/log.ts';
import { type BrokerClientSettings, ENDPOINT_NAME } from '../../common/settings/endpoint.ts';
import { BrokerLink } from '../../common/stomp/broker-link.ts';
import type { Connection, Received } from '../../common/stomp/connection.ts';
import { BrokerObstacle } from '../../common/stomp/errors.ts';
import { MiB } from '../../common/units.ts';
import { type EventFrame, readFrame } from './frames.ts';
import type { History } from './history.ts';
import { type Last, Overflow } from './overflow.ts';
import { type Run, Runs } from './runs.ts';

/** Frames share a commit, which is made after this time or at one of these sizes. */
const COMMIT = { after: 200, frames: 64, events: 2000, bytes: 2 * MiB };
const RETRY = { first: 100, max: 3000, refused: 60_000 };
/** After a loss, RabbitMQ would hand out later frames before it has taken back those of the old connection. */
const SETTLING = 3000;
const LOOK_INTERVAL = 1000;
const CATCH_UP_TIME = 5000;
/** On an empty message that the intake sends itself, to learn when it has read all that was before it. */
const MARKER = 'aes-marker';

/** How far the intake has got. It is stored with the events. */
interface Bookmark {
  runs: Run[];
  last?: Last;
}

/** What is read and not yet stored. */
interface InHand {
  frames: Received[];
  events: HistoryEvent[];
  bytes: number;
}

const nothing = (): InHand => ({ frames: [], events: [], bytes: 0 });

/** Moves endpoints' events from the history's queue into the history, each once, and shows what is missing as gaps. */
export class Intake {
  readonly #history: History;
  readonly #log: Log;
  readonly #link: BrokerLink;
  readonly #closing = new AbortController();
  readonly #runs: Runs;
  readonly #markers = new Map<string, () => void>();
  readonly #ended: Promise<void>;
  #last: Last | undefined;
  #connection: Connection | undefined;
  #inHand = nothing();
  #timer: NodeJS.Timeout | undefined;
  /** Since when the broker has refused to let the queue be read. */
  #refusedSince: number | undefined;

  /** It connects afterwards, however long that takes. */
  constructor(broker: BrokerClientSettings, history: History, log: Log) {
    const { runs, last }: Bookmark = JSON.parse(history.bookmark() ?? '{"runs":[]}');
    this.#history = history;
    this.#log = log;
    this.#link = new BrokerLink(broker, { timeout: 30_000, connectTimeout: 10_000, ...HISTORY_QUEUE_OPTIONS });
    this.#runs = new Runs(runs);
    this.#last = last;
    this.#ended = this.#run();
  }

  /** Resolves to whether the history has all that endpoints had to tell when it was called, or knows it as a gap. */
  async caughtUp(): Promise<boolean> {
    await sleep(1.5 * GATHER_TIME, this.#closing.signal);
    const connection = this.#connection;
    if (!connection) return false;
    const read = deferred();
    const marker = this.#mark(connection, read.resolve);
    return within(read.promise, CATCH_UP_TIME).finally(() => this.#markers.delete(marker));
  }

  async close(): Promise<void> {
    this.#closing.abort();
    this.#link.close();
    await this.#ended;
  }

  async #run(): Promise<void> {
    const { signal } = this.#closing;
    for (let failures = 1; !signal.aborted; failures++) {
      let delay = backoff(failures, RETRY.first, RETRY.max);
      try {
        const connection = await this.#link.connection(signal);
        await this.#read(connection);
        failures = 0;
        delay = connection.can.requeuesAtOnce ? RETRY.first : SETTLING;
      } catch (error) {
        if (error instanceof BrokerObstacle) {
          this.#refused(error);
          delay = backoff(failures, RETRY.max, RETRY.refused);
        }
      }
      await sleep(delay, signal);
    }
  }

  /** Resolves when the connection has ended. */
  async #read(connection: Connection): Promise<void> {
    const overflow = new Overflow(this.#last, connection.can);
    // An exclusive reader would keep endpoints from trimming the queue.
    const options = { prefetch: 2 * COMMIT.frames, exclusive: !connection.can.needsTrimming };
    try {
      await connection.subscribe(HISTORY_QUEUE, options, (frame) => this.#take(frame, overflow), this.#closing.signal);
      const since = performance.now();
      this.#connection = connection;
      this.#refusedSince = undefined;
      this.#mark(connection, () => overflow.drained());
      while (!connection.lost.aborted) {
        await sleep(LOOK_INTERVAL, connection.lost);
        if (this.#addGaps(this.#runs.silent(since))) this.#commit();
      }
    } finally {
      this.#connection = undefined;
      this.#markers.clear();
      if (this.#inHand.frames.length > 0) this.#commit();
    }
  }

  #mark(connection: Connection, read: () => void): string {
    const marker = randomUUID();
    this.#markers.set(marker, read);
    // A send fails only with its connection, whose end is dealt with.
    connection.sendHere(HISTORY_QUEUE, { [MARKER]: marker }, Buffer.alloc(0), this.#closing.signal).catch(() => {});
    return marker;
  }

  #take(received: Received, overflow: Overflow): void {
    const { headers, body } = received;
    const endpoint = headers[Header.login] ?? '';
    const frame = ENDPOINT_NAME.test(endpoint) ? this.#frameIn(body, endpoint) : undefined;
    const dropped = overflow.take(received, frame?.envelope.to ?? Date.now());
    const missing = frame && this.#runs.take(endpoint, frame.envelope);
    this.#last = overflow.last;
    this.#addGaps([...(dropped ? [dropped] : []), ...(missing ?? [])]);

    const inHand = this.#inHand;
    inHand.frames.push(received);
    inHand.bytes += body.length;
    if (frame && missing) inHand.events = inHand.events.concat(frame.events);
    const marked = this.#markers.get(headers[MARKER] ?? '');
    const isFull =
      inHand.frames.length >= COMMIT.frames || inHand.events.length >= COMMIT.events || inHand.bytes >= COMMIT.bytes;
    if (isFull || marked) this.#commit();
    else this.#timer ??= setTimeout(() => this.#commit(), COMMIT.after);
    marked?.();
  }

  #frameIn(body: Buffer, endpoint: string): EventFrame | undefined {
    try {
      return readFrame(body, endpoint);
    } catch (error) {
      const now = Date.now();
      const why = error instanceof SyntaxError ? 'it is not JSON' : messageOf(error);
      const from = Math.min(this.#last?.time ?? now, now);
      this.#addGaps([{ endpoint, from, to: now, reason: `a frame of events cannot be read, since ${why}` }]);
      return undefined;
    }
  }

  /** Returns whether there were any. */
  #addGaps(gaps: Gap[]): boolean {
    for (const gap of gaps) {
      this.#history.addGap(gap);
      this.#log.warn(`the history of ${gap.endpoint ?? 'the site'} may have a gap: ${gap.reason}`);
    }
    return gaps.length > 0;
  }

  /** An acknowledgement that is lost brings the frame again, and the bookmark then shows it to be a double. */
  #commit(): void {
    const { frames, events } = this.#inHand;
    this.#inHand = nothing();
    clearTimeout(this.#timer);
    this.#timer = undefined;
    const bookmark: Bookmark = { runs: this.#runs.all, last: this.#last };
    this.#history.add(events, JSON.stringify(bookmark));
    if (!this.#closing.signal.aborted) for (const frame of frames) frame.ackUnconfirmed();
  }

  /** Without contents, endpoints' log lines stand in for their events, and nothing is missing. */
  #refused(error: BrokerObstacle): void {
    const reason = `the supervisor may not read the queue ${queueName(HISTORY_QUEUE)}`;
    if (this.#refusedSince === undefined) this.#log.warn(`${reason}, so the history has only logs: ${error.message}`);
    this.#refusedSince ??= Date.now();
    if (this.#history.keepsContents) this.#history.addGap({ from: this.#refusedSince, to: Date.now(), reason });
  }
}
