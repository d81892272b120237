import { randomUUID } from 'node:crypto';
import { Header } from '../common/contracts/conventions.ts';
import type { Log } from '../common/logging/log.ts';
import { type Frame, quoted, StompError, type Version } from '../common/stomp/frame.ts';
import { FrameParser } from '../common/stomp/frame-parser.ts';
import { frameHead, headerLine } from '../common/stomp/headers.ts';
import { HeartBeats } from '../common/stomp/heart-beats.ts';
import { formatDuration, KiB, MiB } from '../common/units.ts';
import { Commands, type Core } from './commands.ts';
import { dropPadding, handshake } from './handshake.ts';
import type { Waiter } from './journal.ts';
import { type Message, receiptLines } from './message.ts';
import type { Subscriber } from './subscription.ts';
import type { Link, LinkEvents } from './transport/link.ts';

const MAX_BODY_BEFORE_LOGIN = KiB;
/** A client that leaves this much of its receipts unread is not read from either. */
const MAX_UNREAD_RECEIPTS = MiB;

export interface SessionContext extends Core {
  log: Log;
  closed(session: Session): void;
}

/** One client's connection, from login to close. Its receipts and its ERROR leave in order, after the commit. */
export class Session implements LinkEvents, Subscriber {
  readonly link: Link;
  version: Version = '1.2';
  readonly #context: SessionContext;
  readonly #parser = new FrameParser(MAX_BODY_BEFORE_LOGIN);
  readonly #loginTimer: NodeJS.Timeout;
  /** Exists once the client has logged in. */
  #commands: Commands | undefined;
  #heartBeats: HeartBeats | undefined;
  /** An ending session reads nothing more, and still owes answers. */
  #state: 'open' | 'ending' | 'closed' = 'open';
  #unreadReceipts = 0;

  constructor(link: Link, context: SessionContext) {
    const timeout = context.settings.AES_LOGIN_TIMEOUT;
    this.link = link;
    this.#context = context;
    this.#loginTimer = setTimeout(
      () => this.refuse(new StompError(`no login within ${formatDuration(timeout)}`)),
      timeout,
    );
  }

  received(chunk: Buffer): void {
    this.#heartBeats?.heard();
    if (this.#state !== 'open') return;
    this.#parser.push(chunk);
    let frame: Frame | undefined;
    try {
      while (this.#state === 'open') {
        frame = undefined;
        frame = this.#parser.next();
        if (!frame) return;
        this.#handle(frame);
      }
    } catch (error) {
      if (!(error instanceof StompError))
        this.#context.log.error({ err: error }, `a frame from ${this.link.peer} failed`);
      const refusal = error instanceof StompError ? error : new StompError('the broker could not handle the frame');
      refusal.receipt ??= frame?.headers.get('receipt');
      this.refuse(refusal);
    }
  }

  drained(): void {
    if (this.#unreadReceipts > MAX_UNREAD_RECEIPTS) this.link.resume();
    this.#unreadReceipts = 0;
    this.#commands?.wake();
  }

  ended(): void {
    this.#end(() => this.#close());
  }

  closed(): void {
    this.#stopReading();
    this.#state = 'closed';
    this.#context.closed(this);
  }

  /** Ends the session with an ERROR, after the answers that it is owed. */
  refuse(error: StompError): void {
    this.#end(() => this.#close(error));
  }

  /** Ends the session if it has what its login no longer allows. */
  review(): void {
    try {
      this.#commands?.review();
    } catch (error) {
      if (!(error instanceof StompError)) throw error;
      this.refuse(error);
    }
  }

  rejected(reason: string): void {
    this.#close(new StompError(reason));
  }

  #handle(frame: Frame): void {
    if (this.version === '1.0') dropPadding(frame);
    if (this.#commands && frame.command !== 'DISCONNECT') {
      const message = this.#commands.run(frame);
      this.#confirm(frame, message);
    } else if (this.#commands) {
      this.#confirm(frame);
      this.ended();
    } else if (frame.command === 'CONNECT' || frame.command === 'STOMP') {
      this.#logIn(frame);
    } else {
      throw new StompError(`the first frame must be CONNECT, not ${quoted(frame.command)}`);
    }
  }

  #logIn(frame: Frame): void {
    const { settings } = this.#context;
    const { version, access, sendEvery, expectEvery, answer } = handshake(frame, this.#context, randomUUID());
    clearTimeout(this.#loginTimer);
    this.version = version;
    this.#parser.version = version;
    this.#parser.maxBodySize = settings.AES_MAX_MESSAGE_SIZE;
    this.#commands = new Commands(this.#context, this, access);
    this.#heartBeats = new HeartBeats({
      sendEvery,
      expectEvery,
      beat: () => this.link.beat(),
      silent: () => this.refuse(new StompError(`no heart-beat within ${formatDuration(2 * expectEvery)}`)),
    });
    this.link.send(answer);
  }

  #confirm(frame: Frame, message?: Message | Message[]): void {
    const receipt = frame.headers.get('receipt');
    if (receipt === undefined) return;
    const answer: Waiter = (failure) => {
      if (failure) this.#close(Object.assign(new StompError(failure), { receipt }));
      if (this.#state === 'closed') return;
      const head = `RECEIPT\n${headerLine('receipt-id', receipt, this.version)}${message ? receiptLines(message) : ''}\n`;
      this.link.send(head);
      this.#unreadReceipts += head.length;
      if (this.#unreadReceipts > MAX_UNREAD_RECEIPTS) this.link.pause();
    };
    // With one record at a time, this halves the syncs: each ACK is stored with the next SEND.
    const isPatient = frame.command === 'ACK' && frame.headers.has(Header.patient) && this.#commands?.isDrained;
    this.#context.journal.afterCommit(answer, isPatient);
  }

  #end(then: () => void): void {
    if (this.#state !== 'open') return;
    this.#stopReading();
    this.#context.journal.afterCommit((failure) => (failure ? this.rejected(failure) : then()));
  }

  #stopReading(): void {
    if (this.#state === 'open') this.#state = 'ending';
    clearTimeout(this.#loginTimer);
    this.#heartBeats?.stop();
    this.#commands?.end();
  }

  #close(error?: StompError): void {
    if (this.#state === 'closed') return;
    this.#stopReading();
    this.#state = 'closed';
    if (error) {
      const body = Buffer.from(error.message);
      const headers = {
        message: error.message,
        'receipt-id': error.receipt,
        ...error.headers,
        'content-type': 'text/plain;charset=utf-8',
        'content-length': String(body.length),
      };
      // Until a version is agreed, the client undoes no escapes.
      this.link.send(frameHead('ERROR', headers, this.#commands ? this.version : '1.0'), body);
      if (error !== STOPPING) this.#context.log.warn(`closed the connection of ${this.link.peer}: ${error.message}`);
    }
    this.link.close();
  }
}

/** What every client is told when the broker stops. */
export const STOPPING = new StompError('the broker is stopping');
