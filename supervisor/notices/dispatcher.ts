import type { ChannelStatus, TestResult } from '../../common/contracts/site-status.ts';
import { messageOf } from '../../common/errors.ts';
import { within } from '../../common/lifecycle.ts';
import type { Log } from '../../common/logging/log.ts';
import type { Channel } from './channels/channel.ts';
import type { News } from './rule/matter.ts';
import type { Unsent } from './rule/unsent.ts';
import { noticeOf, type Sender, testNotice } from './wording.ts';

/** How long a stop waits for a notice that is under way. One that is cut off is sent again after the next start. */
const STOP_PATIENCE = 2000;

export interface DispatcherParts {
  channel: Channel;
  unsent: Unsent;
  log: Log;
  /** Called when `unsent` has lost what was sent. */
  onSent(): void;
}

/** Gets one channel's news out, one notice at a time. A channel that fails or hangs holds up no other. */
export class Dispatcher {
  readonly channel: Channel;
  readonly unsent: Unsent;
  /** Attempts that have failed. */
  failures = 0;
  readonly #parts: DispatcherParts;
  readonly #cutoff = new AbortController();
  #sending: Promise<void> | undefined;
  #problem: string | undefined;
  #lastSentAt: string | undefined;

  constructor(parts: DispatcherParts) {
    this.#parts = parts;
    this.channel = parts.channel;
    this.unsent = parts.unsent;
  }

  get status(): ChannelStatus {
    const waiting = this.unsent.news.length;
    return { channel: this.channel.name, waiting, problem: this.#problem, lastSentAt: this.#lastSentAt };
  }

  /** Starts to send what is due, unless a notice is under way. */
  sendDue(sender: Sender): void {
    const due = this.#sending ? undefined : this.unsent.due(Date.now());
    if (!due) return;
    this.#sending = this.#send(due, sender).finally(() => {
      this.#sending = undefined;
    });
  }

  /** A test is not tried again. One that gets through also ends the wait of what had failed. */
  async test(sender: Sender): Promise<TestResult> {
    const { name: channel, to } = this.channel;
    try {
      this.#noteSent(await this.channel.send(testNotice(sender), this.#cutoff.signal));
      this.unsent.retryNow();
      return { channel, to, sent: true, problem: this.#problem };
    } catch (error) {
      return { channel, to, sent: false, problem: messageOf(error) };
    }
  }

  async stop(): Promise<void> {
    if (this.#sending) await within(this.#sending, STOP_PATIENCE);
    this.#cutoff.abort();
  }

  async #send(news: News[], sender: Sender): Promise<void> {
    const { channel, unsent, log, onSent } = this.#parts;
    const notice = noticeOf(news, sender, Date.now());
    try {
      this.#noteSent(await channel.send(notice, this.#cutoff.signal));
      unsent.sent(news);
      onSent();
      log.info(`told by ${channel.name}: ${notice.headline.replaceAll('`', '')}`);
    } catch (error) {
      if (this.#cutoff.signal.aborted) return;
      this.failures++;
      this.#problem = messageOf(error);
      unsent.failed(Date.now());
      log.warn(`a notice by ${channel.name} failed, and is tried again: ${this.#problem}`);
    }
  }

  #noteSent(problem: string | undefined): void {
    if (problem) this.#parts.log.warn(`a notice by ${this.channel.name} did not reach everybody: ${problem}`);
    this.#problem = problem;
    this.#lastSentAt = new Date().toISOString();
  }
}
