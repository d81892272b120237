import type { Position } from '../../../../common/contracts/endpoint-status.ts';
import { RESTORED, Sections } from '../../../../common/contracts/memory.ts';
import type { Memory, Section } from '../../memory/memory.ts';
import type { Attempt, Batch, Preview, Source, SourceParts } from '../source.ts';
import { Messages, type Prepared } from './messages.ts';
import { Pages } from './pages.ts';
import { Poller, UNTIL_CLOSED } from './poller.ts';
import { previewOf } from './preview.ts';
import { readState, type State, stateChange } from './rule/ledger.ts';
import type { Change } from './rule/steps.ts';
import { resumedState, stateFrom } from './state.ts';

/** A source that has no outbox, and lists its own records: all of them, or those that have changed since a stamp. */
export class Changes implements Source {
  readonly #parts: SourceParts;
  readonly #pages: Pages;
  readonly #messages: Messages;
  #current: { poller: Poller; section: Section; replace: AbortController } | undefined;
  /** The latest that is known of the state, and since when changes may have been waiting. */
  #state: State | undefined;
  #caughtUpAt = performance.now();
  /** Settles when the last position that was set is stored. */
  #setting: Promise<unknown> = Promise.resolve();

  constructor(parts: SourceParts) {
    this.#parts = parts;
    this.#pages = new Pages(parts);
    this.#messages = new Messages(parts);
  }

  async next(attempt: Attempt): Promise<Batch | undefined> {
    const poller = await this.#poller();
    const prepared = await poller.next(attempt);
    this.#caughtUpAt = poller.caughtUpAt ?? this.#caughtUpAt;
    return prepared && this.#batchOf(prepared, poller.restore);
  }

  preview(): Promise<Preview> {
    return previewOf(this.#parts.settings, this.#pages, this.#messages);
  }

  position(): Position | undefined {
    if (!this.#state) return undefined;
    const { position, loaded } = this.#state;
    const unreadFor = performance.now() - this.#caughtUpAt;
    const firstLoad = loaded === undefined ? undefined : { read: loaded, total: this.#state.total };
    const doubts = this.#pages.doubts.all;
    const warnings = doubts.length > 0 ? doubts : undefined;
    return { value: position, behind: Math.round(unreadFor / 1000), firstLoad, warnings };
  }

  setPosition(value: string, signal: AbortSignal): Promise<void> {
    const set = this.#setting.then(async () => {
      const section = await this.#open(signal);
      const state = stateFrom(value.trim(), readState(section.entries), this.#parts.settings, this.#pages);
      this.#current?.replace.abort();
      this.#current = undefined;
      this.#pages.doubts.clear();
      await section.write([stateChange(state)], signal);
      this.#state = state;
    });
    this.#setting = set.catch(() => {});
    return set;
  }

  #open(signal: AbortSignal): Promise<Section> {
    return (this.#parts.memory as Memory).open(Sections.changes, signal);
  }

  /** Names the last restore of the broker's store, if there was one. */
  async #lastRestore(signal: AbortSignal): Promise<string | undefined> {
    return (await (this.#parts.memory as Memory).open(Sections.restore, signal)).entries.get(RESTORED);
  }

  /** After the hold on the memory was lost, or the position set, a new poller starts from what is stored. */
  async #poller(): Promise<Poller> {
    const { settings, stopping } = this.#parts;
    const setting = this.#setting;
    await setting;
    const section = await this.#open(stopping);
    const restore = await this.#lastRestore(stopping);
    if (setting !== this.#setting) return this.#poller();
    if (this.#current?.section === section) return this.#current.poller;

    const stored = readState(section.entries);
    this.#state = stored;
    const state = resumedState(stored, settings, this.#pages);
    const replace = new AbortController();
    const parts = {
      ...this.#parts,
      pages: this.#pages,
      messages: this.#messages,
      section,
      restore,
      replaced: replace.signal,
    };
    const poller = new Poller(state, parts);
    this.#current = { poller, section, replace };
    this.#state = state;
    return poller;
  }

  #batchOf(prepared: Prepared[], restore: string | undefined): Batch {
    let settled = 0;
    return {
      messages: prepared.map(({ message }) => message),
      settle: async (count) => {
        const section = await this.#open(UNTIL_CLOSED);
        // A receipt from before a restore is void.
        const isStored = restore === (await this.#lastRestore(UNTIL_CLOSED));
        // If another process has held the memory meanwhile, our message may have come after a newer one of its own.
        const changes = prepared.slice(settled, count).map(({ doubt, done }): Change => {
          const [key, inDoubt] = doubt as Change;
          const stored = section.entries.get(key);
          return isStored && (stored === inDoubt || stored === done[1]) ? done : [key, inDoubt];
        });
        await section.write(changes, UNTIL_CLOSED);
        settled = count;
      },
    };
  }
}
