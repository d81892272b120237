import { backoff } from '../../../common/backoff.ts';
import type { News } from './matter.ts';
import type { Timing } from './timing.ts';

const LONGEST_RETRY_DELAY = 300_000;

const isEnd = ({ change }: News): boolean => change === 'over' || change === 'gone';

/** What one channel has yet to tell, and when to try. It holds at most a beginning and an end of each matter. */
export class Unsent {
  #news: News[];
  readonly #timing: Timing;
  #failures = 0;
  #retryAt = 0;

  constructor(timing: Timing, news: News[] = []) {
    this.#timing = timing;
    this.#news = news;
  }

  get news(): News[] {
    return this.#news;
  }

  add(added: News): void {
    const isOutdated = (news: News): boolean => news.matter === added.matter && (!isEnd(added) || isEnd(news));
    this.#news = [...this.#news.filter((news) => !isOutdated(news)), added];
  }

  /** What is to go as one notice now. Nothing is while a burst goes on, or soon after a failure. */
  due(now: number): News[] | undefined {
    const [first, last] = [this.#news[0], this.#news.at(-1)];
    if (!first || !last) return undefined;
    const { gathering, longestGathering } = this.#timing;
    // A time far ahead means that the clock was set back.
    const isWaiting = (until: number, longest: number): boolean => now < until && until - now <= longest;
    if (isWaiting(this.#retryAt, LONGEST_RETRY_DELAY)) return undefined;
    const gathersUntil = Math.min(last.at + gathering, first.at + longestGathering);
    return isWaiting(gathersUntil, gathering) ? undefined : this.#news;
  }

  sent(told: News[]): void {
    this.#news = this.#news.filter((news) => !told.includes(news));
    this.retryNow();
  }

  failed(now: number): void {
    this.#retryAt = now + backoff(++this.#failures, this.#timing.gathering, LONGEST_RETRY_DELAY);
  }

  retryNow(): void {
    this.#failures = 0;
    this.#retryAt = 0;
  }
}
