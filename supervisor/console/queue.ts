import { handleAll } from '../../common/contracts/bulk.ts';
import { deadOf, isDeadQueue, liveOf } from '../../common/contracts/conventions.ts';
import type { MessagePage, StoredMessageView } from '../../common/contracts/queue-api.ts';
import type { SiteStatus } from '../../common/contracts/site-status.ts';
import { get, path } from './api.ts';
import { type Child, h } from './dom.ts';
import { handle, mayDiscard, openMessage, report, type Verb } from './message.ts';
import {
  action,
  count,
  empty,
  heading,
  moment,
  notice,
  type Page,
  plural,
  refresh,
  toast,
  traceLink,
} from './widgets.ts';

/** A queue's messages, or its parked ones, without consuming any. */
export function queuePage(queue: string): Page {
  const isDead = isDeadQueue(queue);
  const live = liveOf(queue);
  const chosen = new Set<string>();
  /** The `after` of each page up to this one. */
  const trail: string[] = [];
  let builtIn: boolean | undefined;

  const load = (after: string | undefined, limit: number): Promise<MessagePage> =>
    get(path`/queues/${queue}/messages?limit=${limit}&after=${after ?? 0}`);
  const replayAll = async (): Promise<void> => {
    const progress = (seen: number, total: number | undefined): void =>
      toast(`Replaying… ${count(seen)}${total ? ` of ${count(total)}` : ''}`, 'idle');
    progress(0, undefined);
    report(
      'replay',
      await handleAll({
        builtIn: builtIn === true,
        page: (after) => load(after, 100),
        handle: (selection) => handle(queue, 'replay', selection),
        progress,
      }),
    );
  };
  const handleChosen = async (verb: Verb): Promise<void> => {
    const keys = [...chosen];
    if (verb === 'replay' || (await mayDiscard(plural(keys.length, 'message'))))
      report(verb, await handle(queue, verb, { keys }));
  };
  const tick = (label: string, keys: string[]): HTMLElement => {
    const checked = keys.every((key) => chosen.has(key));
    const onclick = (): void => {
      for (const key of keys) {
        if (checked) chosen.delete(key);
        else chosen.add(key);
      }
      refresh();
    };
    return h('input', { type: 'checkbox', 'aria-label': label, checked, onclick });
  };
  const row = (message: StoredMessageView): HTMLElement =>
    h(
      'li.message',
      { 'data-key': message.key },
      isDead && tick(`Select ${message.id}`, [message.key]),
      h(
        'div.content',
        {},
        h(
          'span.line',
          {},
          traceLink(message.id),
          moment(message.storedAt),
          message.parked && h('span.hint', {}, plural(message.parked.attempts, 'attempt')),
        ),
        message.parked && h('span.why', {}, message.parked.reason),
        h('code', {}, message.preview),
      ),
      action('Open', () => openMessage(queue, message)),
    );
  const tab = (name: string, label: string): HTMLElement =>
    h('a', { href: path`#/queue/${name}`, 'aria-current': name === queue && 'page' }, label);
  const top = (...buttons: Child[]): Child => [
    heading(live, h('div.buttons', {}, buttons)),
    h('nav.tabs', {}, tab(live, 'Waiting'), tab(deadOf(live), 'Parked')),
  ];

  return async () => {
    builtIn ??= (await get<SiteStatus>('/status')).broker.builtIn;
    if (!builtIn)
      return [
        top(isDead && action('Replay all', replayAll, { kind: 'primary' })),
        notice('idle', 'Browsing, editing and discarding need the built-in broker. Parked messages can be replayed.'),
      ];

    const { messages, total, next } = await load(trail.at(-1), 50);
    const keys = messages.map(({ key }) => key);
    for (const key of chosen) if (!keys.includes(key)) chosen.delete(key);
    if (messages.length === 0 && trail.pop()) refresh();
    const none = chosen.size === 0;
    return [
      top(
        isDead && [
          action('Discard selected', () => handleChosen('discard'), { kind: 'danger', disabled: none }),
          action('Replay selected', () => handleChosen('replay'), { disabled: none }),
          action('Replay all', replayAll, { kind: 'primary', disabled: total === 0 }),
        ],
      ),
      total === 0
        ? empty(
            isDead ? 'Nothing is parked' : 'The queue is empty',
            isDead
              ? 'A message that the target refuses three times is kept here.'
              : 'Every message has been delivered or parked.',
          )
        : h(
            'section.panel',
            {},
            h(
              'div.line',
              {},
              isDead && tick('Select this page', keys),
              h('h2', {}, `${plural(total, 'message')}, oldest first`),
              h(
                'div.buttons',
                {},
                action('Previous', async () => trail.pop(), { disabled: trail.length === 0 }),
                action('Next', async () => next && trail.push(next), { disabled: !next }),
              ),
            ),
            h('ol.messages', {}, messages.map(row)),
          ),
    ];
  };
}
