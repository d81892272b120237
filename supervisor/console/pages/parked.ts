import { handleAll } from '../../../common/contracts/bulk.ts';
import { type Handled, MAX_PAGE, type StoredMessageView } from '../../../common/contracts/queue-api.ts';
import { action, button, toast } from '../controls.ts';
import { type Child, h } from '../dom.ts';
import { discard, finishReplay, handle, replay } from '../message.ts';
import { loader, type Page, redraw } from '../page.ts';
import { groupByReason, type ReasonGroup } from '../reasons.ts';
import type { Site } from '../site.ts';
import { badge, count, empty, notice, plural, sentence, shortId } from '../widgets.ts';
import { browse, fingerprint, messageRow, top } from './queue.ts';

/** So many of the oldest are grouped. */
const MAX_GROUPED = 5000;
const MAX_GROUPS = 50;
const FIRST_ROWS = 5;
const MORE_ROWS = 50;

interface Parked {
  messages: StoredMessageView[];
  total: number;
}

/** A queue's parked messages, by reason. */
export function parkedPage(site: Site, queue: string): Page {
  const chosen = new Set<string>();
  /** How many rows a group shows, by its pattern. */
  const rows = new Map<string, number>();
  let known: Parked = { messages: [], total: 0 };
  const load = loader(async (_contents: string) => {
    known = await readParked(queue, known);
    return groupByReason(known.messages);
  });

  const tick = ({ key, id, businessKey }: StoredMessageView): HTMLElement => {
    const onclick = (): void => {
      if (!chosen.delete(key)) chosen.add(key);
      redraw();
    };
    const label = `Select ${businessKey ?? shortId(id)}`;
    return h('input', { type: 'checkbox', 'aria-label': label, checked: chosen.has(key), onclick });
  };

  const groupView = ({ pattern, title, messages }: ReasonGroup): HTMLElement => {
    const shown = messages.slice(0, rows.get(pattern) ?? FIRST_ROWS);
    const hidden = messages.length - shown.length;
    const replayable = messages.some(({ parked }) => parked?.replayable ?? true);
    const buttons = site.operates && [
      action('Discard these', () => discard(queue, messages), { kind: 'danger' }),
      replayable && action('Replay these', () => replay(queue, messages)),
    ];
    const row = (message: StoredMessageView): HTMLElement => {
      const reason = message.parked?.reason === title ? undefined : message.parked?.reason;
      return messageRow(site, queue, message, { tick: site.operates && tick(message), reason });
    };
    return h(
      'section.panel.group',
      { 'data-key': pattern },
      h(
        'div.line',
        {},
        badge(count(messages.length), 'warn'),
        h('h2', {}, sentence(title)),
        h('div.buttons', {}, buttons),
      ),
      h('ol.messages', {}, shown.map(row)),
      hidden > 0 &&
        h(
          'div',
          {},
          button(`Show ${Math.min(hidden, MORE_ROWS)} more`, () => rows.set(pattern, shown.length + MORE_ROWS)),
        ),
    );
  };

  return async () => {
    const everything = (): Child => action('Replay all', () => replayAll(site, queue), { kind: 'primary' });
    if (!site.status.broker.builtIn) {
      return [
        top(site, queue, site.operates && everything()),
        notice('idle', 'Browsing, editing and discarding need the built-in broker. Parked messages can be replayed.'),
      ];
    }
    const groups = await load(fingerprint(site, queue));
    const { messages, total } = known;
    if (total === 0) {
      return [top(site, queue), empty('Nothing is parked', 'A message that the target keeps refusing is kept here.')];
    }
    const selected = messages.filter(({ key }) => chosen.has(key));
    const disabled = selected.length === 0;
    const buttons = site.operates && [
      action('Discard selected', () => discard(queue, selected), { kind: 'danger', disabled }),
      action('Replay selected', () => replay(queue, selected), { disabled }),
      everything(),
    ];
    const limits = [
      total > messages.length && notice('idle', `These are the oldest ${count(messages.length)} of ${count(total)}.`),
      groups.length > MAX_GROUPS &&
        notice('idle', `These are the commonest ${MAX_GROUPS} of ${plural(groups.length, 'reason')}.`),
    ];
    return [top(site, queue, buttons), h('div', {}, limits), groups.slice(0, MAX_GROUPS).map(groupView)];
  };
}

/** Reads on after what is known. Only if some of that is gone does it begin again. */
async function readParked(queue: string, known: Parked): Promise<Parked> {
  const messages = [...known.messages];
  for (;;) {
    const { messages: page, total, next } = await browse(queue, messages.at(-1)?.key, MAX_PAGE);
    if (messages.length < MAX_GROUPED) messages.push(...page);
    if (next && messages.length < MAX_GROUPED) continue;
    const someAreGone = total < known.total || total < messages.length;
    return someAreGone && known.total > 0 ? readParked(queue, { messages: [], total: 0 }) : { messages, total };
  }
}

async function replayAll({ status }: Site, queue: string): Promise<void> {
  const progress = (seen: number, total: number | undefined): void =>
    toast(`Replaying… ${count(seen)}${total ? ` of ${count(total)}` : ''}`, 'idle');
  const run = (force: boolean, id?: string): Promise<Handled> =>
    handleAll(
      {
        builtIn: status.broker.builtIn,
        page: (after) => browse(queue, after, 100),
        handle: (selection) => handle(queue, 'replay', { ...selection, force }),
        progress,
      },
      id,
    );
  progress(0, undefined);
  // Only what the operator was asked about is forced, and not what has been parked since.
  await finishReplay(await run(false), async (ids) => {
    const results: Handled[] = [];
    for (const id of ids) results.push(await run(true, id));
    return { done: results.flatMap(({ done }) => done), skipped: results.flatMap(({ skipped }) => skipped) };
  });
}
