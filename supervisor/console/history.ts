import type {
  Forgotten,
  MessageState,
  MessageSummary,
  Resent,
  StoryEvent,
} from '../../common/contracts/history-api.ts';
import type { SiteStatus } from '../../common/contracts/site-status.ts';
import { post } from './api.ts';
import { confirmed, dialog, toast } from './controls.ts';
import { type Child, h } from './dom.ts';
import { mayOvertake } from './message.ts';
import { badge, notice, plural, sentence, shortId, type Tone } from './widgets.ts';

const TONES: Partial<Record<MessageState | StoryEvent['kind'], Tone>> = {
  queued: 'info',
  waiting: 'info',
  delivered: 'good',
  attempted: 'warn',
  parked: 'bad',
  discarded: 'bad',
  replayed: 'info',
  edited: 'info',
  resent: 'info',
};

export const stateBadge = (state: MessageState | StoryEvent['kind']): HTMLElement =>
  badge(state, TONES[state] ?? 'idle');

export function historyNotice({ history }: SiteStatus): Child {
  return (
    history?.problem &&
    notice('warn', h('strong', {}, 'The history has stopped: '), `${history.problem}. Messages flow as before.`)
  );
}

/** Asks, and queues a delivered message again. */
export async function resend({ id, key, queue }: MessageSummary): Promise<void> {
  const send = (options: object): Promise<Resent> => post('/history/resend', { q: id, queue, ...options });
  let result = await send({ dryRun: true });
  if (result.done.length > 0) {
    const consequence = `It goes to ${queue} again under a new id, so the target gets it a second time.`;
    if (!(await confirmed(`Resend ${key ?? shortId(id)}?`, consequence, 'Resend'))) return;
    result = await send({});
  }
  const held = result.skipped.filter(({ needsForce }) => needsForce);
  if (held.length > 0) {
    if (!(await mayOvertake('Resend', held))) return;
    result = await send({ force: true });
  }
  const [skipped] = result.skipped;
  if (skipped) toast(`Not resent. ${sentence(skipped.reason)}`, 'warn');
  else toast(`Resent ${key ?? shortId(id)} to ${queue}.`);
}

/** Asks, erases what the history keeps about a key, and says where its data may still be. */
export async function forget(key: string): Promise<void> {
  const consequence = 'Its story is erased, with every message, request and answer. This cannot be undone.';
  if (!(await confirmed(`Forget ${key}?`, consequence, 'Forget'))) return;
  const { events, remains } = await post<Forgotten>('/history/forget', { key });
  const places = remains.map((place) => h('li', {}, place));
  await dialog(
    `Erased ${plural(events, 'event')}`,
    places.length > 0 && h('div', {}, 'Its data may still be elsewhere:', h('ul', {}, places)),
    [['Close', '']],
  );
}
