import { deadOf, isDeadQueue, liveOf } from '../../../common/contracts/conventions.ts';
import type { MessagePage, StoredMessageView } from '../../../common/contracts/queue-api.ts';
import { get, path } from '../api.ts';
import { action, button } from '../controls.ts';
import { type Child, h } from '../dom.ts';
import { openMessage } from '../message.ts';
import { loader, type Page, redraw } from '../page.ts';
import type { Site } from '../site.ts';
import { count, empty, heading, moment, notice, plural, storyLink } from '../widgets.ts';

const PAGE = 50;

export const browse = (queue: string, after: string | undefined, limit: number): Promise<MessagePage> =>
  get(path`/queues/${queue}/messages?limit=${limit}&after=${after ?? 0}`);

/** A queue's waiting messages, without consuming any. */
export function queuePage(site: Site, queue: string): Page {
  /** The `after` of each page up to this one. */
  const trail: string[] = [];
  const load = loader((after: string | undefined, _contents: string) => browse(queue, after, PAGE));

  return async () => {
    if (!site.status.broker.builtIn) return [top(site, queue), notice('idle', 'Browsing needs the built-in broker.')];
    const { messages, total, next } = await load(trail.at(-1), fingerprint(site, queue));
    if (messages.length === 0 && trail.pop()) redraw();
    if (total === 0)
      return [top(site, queue), empty('The queue is empty', 'Every message has been delivered or parked.')];
    const paging = total > PAGE && [
      button('Previous', () => trail.pop(), trail.length === 0),
      button('Next', () => next && trail.push(next), !next),
    ];
    return [
      top(site, queue),
      h(
        'section.panel',
        {},
        h('div.line', {}, h('h2', {}, `${plural(total, 'message')}, oldest first`), h('div.buttons', {}, paging)),
        h(
          'ol.messages',
          {},
          messages.map((message) => messageRow(site, queue, message)),
        ),
      ),
    ];
  };
}

/** Changes when messages come or go, also if as many come as go. */
export function fingerprint({ status }: Site, queue: string): string {
  const { depth, bytes } = status.queues.find(({ name }) => name === queue) ?? {};
  const counts = status.endpoints
    .filter(({ queues }) => queues?.includes(liveOf(queue)))
    .map(({ counts }) => (isDeadQueue(queue) ? counts?.parked : counts?.delivered));
  return [depth, bytes, counts].join();
}

/** The heading, with the tabs for what waits and what is parked. */
export function top({ status }: Site, queue: string, ...buttons: Child[]): Child {
  const live = liveOf(queue);
  const tab = (name: string, label: string): HTMLElement => {
    const depth = status.queues.find((other) => other.name === name)?.depth;
    const attributes = { href: path`#/queue/${name}`, 'aria-current': name === queue && 'page' };
    return h('a', attributes, label, depth ? h('span.number', {}, count(depth)) : undefined);
  };
  return [
    heading(live, h('div.buttons', {}, buttons)),
    h('nav.tabs', {}, tab(live, 'Waiting'), tab(deadOf(live), 'Parked')),
  ];
}

export function messageRow(
  { operates }: Site,
  queue: string,
  message: StoredMessageView,
  { tick, reason }: { tick?: Child; reason?: string } = {},
): HTMLElement {
  const { id, businessKey, storedAt, parked, preview } = message;
  const attempts = parked && h('span.hint', {}, plural(parked.attempts, 'attempt'));
  return h(
    'li.message',
    { 'data-key': message.key },
    tick,
    h(
      'div.content',
      {},
      h('span.line', {}, storyLink(id, businessKey), moment(storedAt), attempts),
      reason && h('span.why', {}, reason),
      preview && h('code', {}, preview),
    ),
    operates && action('Open', () => openMessage(queue, message)),
  );
}
