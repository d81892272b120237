import type { Found, MessageSummary, TextPage } from '../../../common/contracts/history-api.ts';
import { get } from '../api.ts';
import { button } from '../controls.ts';
import { type Child, h } from '../dom.ts';
import { historyNotice, stateBadge } from '../history.ts';
import { loader, type Page, redraw } from '../page.ts';
import type { Site } from '../site.ts';
import { empty, heading, moment, notice, plural, queueLink, storyLink } from '../widgets.ts';

const DAY = 86_400_000;
/** A search stops by itself at this many. */
const MAX_FOUND = 500;

/** One search through the text of messages. It works in steps, and so ends when the next is not asked for. */
class TextSearch {
  readonly found = new Map<string, MessageSummary>();
  progress = 0;
  state: 'running' | 'done' | 'stopped' = 'running';
  failure: string | undefined;

  constructor(query: URLSearchParams) {
    this.#run(query)
      .catch((error) => {
        this.stop();
        this.failure = error.message;
      })
      .finally(redraw);
  }

  stop(): void {
    if (this.state === 'running') this.state = 'stopped';
  }

  async #run(query: URLSearchParams): Promise<void> {
    while (this.state === 'running') {
      const { messages, progress, next } = await get<TextPage>(`/history/text?${query}`);
      if (this.state !== 'running') return;
      for (const message of messages) this.found.set(`${message.id} ${message.queue}`, message);
      this.progress = progress;
      if (next === undefined) this.state = 'done';
      else if (this.found.size >= MAX_FOUND) this.stop();
      else query.set('after', next);
      redraw();
    }
  }
}

/** The latest messages of the site, and the search through their text. It starts at once for a `text` in the address. */
export function messagesPage(site: Site, text: string, signal: AbortSignal): Page {
  const version = site.watchHistory(undefined, signal);
  const latest = loader((_version: number) => get<Found>('/history/messages'));
  const canSearch = site.operates && site.status.history?.contents;
  const yesterday = new Date(Date.now() - DAY).toLocaleString('sv').slice(0, 16).replace(' ', 'T');
  let search: TextSearch | undefined;
  signal.addEventListener('abort', () => search?.stop());

  function start(q: string, from: string, to: string): void {
    search?.stop();
    const query = new URLSearchParams({ q, from: new Date(from).toISOString() });
    // The field counts in minutes, and its minute is included.
    if (to) query.set('to', new Date(new Date(to).getTime() + 60_000).toISOString());
    search = new TextSearch(query);
  }
  const onsubmit = (event: Event): void => {
    event.preventDefault();
    const fields = new FormData(event.target as HTMLFormElement);
    const field = (name: string): string => String(fields.get(name));
    start(field('q'), field('from'), field('to'));
    redraw();
  };
  const form = (): HTMLElement =>
    h(
      'form.panel.text-search',
      { onsubmit },
      h('label', {}, 'Text in a message', h('input', { name: 'q', type: 'search', value: text, required: true })),
      h('label', {}, 'From', h('input', { name: 'from', type: 'datetime-local', value: yesterday, required: true })),
      h('label', {}, 'To (or now)', h('input', { name: 'to', type: 'datetime-local' })),
      h('button.primary', { type: 'submit' }, 'Search text'),
    );
  const clear = (): void => {
    search = undefined;
  };
  if (text && canSearch) start(text, yesterday, '');

  return async () => [
    heading('Messages'),
    h(
      'div',
      {},
      historyNotice(site.status),
      site.operates &&
        !canSearch &&
        notice('idle', 'Set AES_HISTORY, such as 7d, to keep and search the text of messages.'),
    ),
    canSearch && form(),
    search ? results(search, clear) : latestList(await latest(version())),
  ];
}

function latestList({ messages }: Found): HTMLElement {
  if (messages.length === 0) return empty('No messages yet', 'They appear here as the endpoints move them.');
  return h('section.panel', {}, h('h2', {}, 'The latest'), list(messages));
}

function results(search: TextSearch, clear: () => void): HTMLElement {
  const { found, progress, state, failure } = search;
  const percent = `${Math.floor(progress * 100)} %`;
  const how = { running: `so far, at ${percent}`, stopped: `until it stopped at ${percent}`, done: 'in that time' };
  const control: Child = state === 'running' ? button('Stop', () => search.stop()) : button('Show the latest', clear);
  return h(
    'section.panel',
    {},
    h(
      'div.line',
      {},
      h('h2', { role: 'status' }, `Found ${plural(found.size, 'message')} ${how[state]}`),
      h(
        'div.buttons',
        {},
        state === 'running' && h('progress', { value: progress, 'aria-label': 'Searched' }),
        control,
      ),
    ),
    failure && notice('bad', failure),
    found.size > 0 && list([...found.values()]),
  );
}

function list(messages: MessageSummary[]): HTMLElement {
  const row = ({ id, key, queue, state, time, endpoint }: MessageSummary): HTMLElement =>
    h(
      'li',
      { 'data-key': `${id} ${queue}` },
      h('span', {}, storyLink(id, key)),
      moment(time),
      h('span', {}, stateBadge(state)),
      h('span', {}, queue && [queueLink(queue), ' · '], h('span.hint', {}, endpoint)),
    );
  return h('ol.table', {}, messages.map(row));
}
