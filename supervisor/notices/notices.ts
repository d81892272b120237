import type { Registry } from 'prom-client';
import type { ChannelStatus, SiteStatus, TestResult } from '../../common/contracts/site-status.ts';
import { messageOf } from '../../common/errors.ts';
import { sampledCounter, sampledGauge } from '../../common/http/metrics.ts';
import { sleep } from '../../common/lifecycle.ts';
import type { Log } from '../../common/logging/log.ts';
import type { SupervisorSettings } from '../../common/settings/supervisor.ts';
import type { Channel } from './channels/channel.ts';
import { channelsOf } from './channels/choose.ts';
import { Dispatcher } from './dispatcher.ts';
import { NoticeFile } from './notice-file.ts';
import { Episodes } from './rule/episodes.ts';
import { SiteWatch } from './rule/site-watch.ts';
import { type Timing, timingOf } from './rule/timing.ts';
import { Unsent } from './rule/unsent.ts';
import type { Sender } from './wording.ts';

/** News is written at once. The times at which endpoints last moved a message are written only this often. */
const BETWEEN_WRITES = 10_000;

/** The site that notices are about. */
export interface WatchedSite {
  status(): Promise<SiteStatus>;
  /** Where the supervisor listens, for links if `AES_CONSOLE_URL` is not set. */
  url: string;
  hasBuiltInBroker: boolean;
}

/** Looks at the site again and again, and tells a person what the rule finds. */
export class Notices {
  readonly #settings: SupervisorSettings;
  readonly #log: Log;
  readonly #file: NoticeFile;
  readonly #timing: Timing;
  readonly #watch: SiteWatch;
  readonly #episodes: Episodes;
  readonly #dispatchers: Dispatcher[];
  readonly #stopping = new AbortController();
  #sender: Sender | undefined;
  #writtenAt = Number.NEGATIVE_INFINITY;

  /** Reads what an earlier supervisor had told. Rejects if a newer release wrote that. */
  static async open(settings: SupervisorSettings, folder: string, rootLog: Log): Promise<Notices> {
    return new Notices(settings, folder, await channelsOf(settings), rootLog.child({ name: 'notices' }));
  }

  private constructor(settings: SupervisorSettings, folder: string, channels: Channel[], log: Log) {
    this.#settings = settings;
    this.#log = log;
    this.#file = new NoticeFile(folder, log);
    this.#timing = timingOf(settings.AES_NOTIFY_AFTER, settings.AES_RUNTIME);
    const kept = this.#file.read();
    this.#watch = new SiteWatch(this.#timing.patience, kept);
    this.#episodes = new Episodes(this.#timing, kept?.told);
    this.#dispatchers = channels.map((channel) => {
      const unsent = new Unsent(this.#timing, new Map(kept?.unsent).get(channel.name));
      return new Dispatcher({ channel, unsent, log, onSent: () => this.#write() });
    });
  }

  /** The site's endpoints must have been found, or what was told of them would count as gone. */
  start(site: WatchedSite): void {
    const { AES_NOTIFY_TITLE: title, AES_PROFILE: profile, AES_CONSOLE_URL: address } = this.#settings;
    const sender = {
      title,
      profile,
      console: address ?? ownAddress(site.url),
      hasBuiltInBroker: site.hasBuiltInBroker,
    };
    this.#sender = sender;
    const ways = this.#dispatchers.map(({ channel }) => `by ${channel.name} to ${channel.to}`);
    const links = address ? '' : `. They link to ${sender.console.origin}; AES_CONSOLE_URL names another address`;
    this.#log.info(`notices go ${ways.join(', and ')}${links}`);
    void this.#keepLooking(site, sender);
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await Promise.all(this.#dispatchers.map((dispatcher) => dispatcher.stop()));
    this.#write();
  }

  status(): ChannelStatus[] {
    return this.#dispatchers.map(({ status }) => status);
  }

  /** Sends a notice by each channel. Undefined before the start. */
  async test(): Promise<TestResult[] | undefined> {
    const sender = this.#sender;
    return sender && Promise.all(this.#dispatchers.map((dispatcher) => dispatcher.test(sender)));
  }

  /** A replay on another broker has found this queue of parked messages empty. */
  emptied(deadQueue: string): void {
    this.#watch.emptied(deadQueue);
    this.#write();
  }

  addMetrics(registry: Registry): void {
    sampledCounter(registry, {
      name: 'aes_supervisor_notice_failures_total',
      help: 'Attempts to send a notice that failed.',
      labelNames: ['channel'],
      sample: () => this.#dispatchers.map(({ channel, failures }) => [{ channel: channel.name }, failures]),
    });
    sampledGauge(registry, {
      name: 'aes_supervisor_notices_failing',
      help: '1 if the last notice by this channel failed, or did not reach everybody.',
      labelNames: ['channel'],
      sample: () => this.status().map(({ channel, problem }) => [{ channel }, Number(problem !== undefined)]),
    });
  }

  async #keepLooking(site: WatchedSite, sender: Sender): Promise<void> {
    const { signal } = this.#stopping;
    while (!signal.aborted) {
      try {
        const status = await site.status();
        if (signal.aborted) return;
        this.#note(status);
        for (const dispatcher of this.#dispatchers) dispatcher.sendDue(sender);
      } catch (error) {
        this.#log.error(`cannot look for what to tell: ${messageOf(error)}`);
      }
      await sleep(this.#timing.betweenLooks, signal);
    }
  }

  #note(status: SiteStatus): void {
    const now = Date.now();
    const news = this.#episodes.note(this.#watch.look(status, now), now);
    for (const { unsent } of this.#dispatchers) for (const one of news) unsent.add(one);
    if (news.length > 0 || performance.now() - this.#writtenAt >= BETWEEN_WRITES) this.#write();
  }

  #write(): void {
    this.#writtenAt = performance.now();
    this.#file.write({
      told: this.#episodes.told,
      unsent: this.#dispatchers.map(({ channel, unsent }) => [channel.name, unsent.news]),
      ...this.#watch.watched,
    });
  }
}

/** A part that listens on every address is at least reached from its own machine. */
function ownAddress(url: string): URL {
  const address = new URL(url);
  if (['0.0.0.0', '[::]'].includes(address.hostname)) address.hostname = '127.0.0.1';
  return address;
}
