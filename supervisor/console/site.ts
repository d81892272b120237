import { type Identity, seesText } from '../../common/contracts/access.ts';
import { destinationOf } from '../../common/contracts/live.ts';
import type { SiteStatus } from '../../common/contracts/site-status.ts';
import { FeedClient } from '../../common/live/feed-client.ts';
import { followStatus } from '../../common/live/follow.ts';
import { get, session } from './api.ts';
import { redraw } from './page.ts';

const POLL_INTERVAL = 2000;
/** However busy the site is, a page loads its history no more often. */
const RELOAD_INTERVAL = 1000;
/** After a restart, the API may answer a few times before the feed is tried again. */
const POLLS_BEFORE_BLAME = 4;

/** `polling` means that the API answers, and the feed lastingly does not. */
export type Link = 'connecting' | 'live' | 'polling' | 'lost';

/** Who is signed in, and how the site is: from the live feed, or by asking while that is lost. */
export class Site {
  readonly me: Identity;
  readonly feed: FeedClient;
  status: SiteStatus;
  readonly #closed = new AbortController();
  /** How often in a row the API has answered without the feed. Undefined if it did not answer. */
  #polls: number | undefined = 0;

  static async open(): Promise<Site> {
    const me = await get<Identity>('/me');
    return new Site(me, await get<SiteStatus>('/status'));
  }

  private constructor(me: Identity, status: SiteStatus) {
    this.me = me;
    this.status = status;
    this.feed = new FeedClient({
      address: new URL('.', location.href).href,
      token: session.token() ?? '',
      open: (url, protocols) => new WebSocket(url, protocols),
      changed: () => {
        this.#polls = 0;
        redraw();
      },
      refused: (code) => code === 401 && session.refuse(),
    });
    followStatus(this.feed, (latest) => this.#take(latest), this.#closed.signal);
    void this.#pollWhileLost();
  }

  /** Whether the person may change things, and read messages and logs. */
  get operates(): boolean {
    return seesText(this.me.role);
  }

  get link(): Link {
    if (this.feed.state === 'live') return 'live';
    if (this.#polls === undefined) return 'lost';
    return this.#polls >= POLLS_BEFORE_BLAME ? 'polling' : 'connecting';
  }

  /** Gives a number that rises when the history may have new events, of the key if there is one. */
  watchHistory(key: string | undefined, signal: AbortSignal): () => number {
    let version = 0;
    let changed = false;
    const note = (): void => {
      changed = true;
    };
    this.feed.read(() => destinationOf('events', { key, latest: 1 }), note, signal);
    const timer = setInterval(() => {
      if (!changed && this.feed.state !== 'lost') return;
      changed = false;
      version++;
      redraw();
    }, RELOAD_INTERVAL);
    signal.addEventListener('abort', () => clearInterval(timer));
    return () => version;
  }

  close(): void {
    this.#closed.abort();
    this.feed.close();
  }

  #take(status: SiteStatus): void {
    this.status = status;
    redraw();
  }

  async #pollWhileLost(): Promise<void> {
    while (!this.#closed.signal.aborted) {
      if (this.feed.state === 'lost' && !document.hidden) await this.#poll();
      await new Promise((resolve) => setTimeout(resolve, POLL_INTERVAL));
    }
  }

  async #poll(): Promise<void> {
    const status = await get<SiteStatus>('/status').catch(() => undefined);
    if (this.link === 'live') return;
    this.#polls = status && (this.#polls ?? 0) + 1;
    this.#take(status ?? this.status);
  }
}
