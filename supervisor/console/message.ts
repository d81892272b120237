import { isDeadQueue } from '../../common/contracts/conventions.ts';
import { type Handled, MAX_PAGE, type Selection, type StoredMessageView } from '../../common/contracts/queue-api.ts';
import { path, post, request } from './api.ts';
import { bodyView, folded } from './contents.ts';
import { type Choice, confirmed, dialog, toast } from './controls.ts';
import { h } from './dom.ts';
import { count, facts, moment, notice, pairs, plural, sentence, shortId } from './widgets.ts';

/** A browser's text box crawls beyond this. */
const MAX_SHOWN = 1024 * 1024;
const MAX_REASONS_SHOWN = 5;

export type Verb = 'replay' | 'discard';

export const handle = (queue: string, verb: Verb, selection: Selection): Promise<Handled> =>
  post(path`/queues/${queue}/${verb}`, selection);

/** Takes any number of messages, a page at a time. */
async function handleKeys(queue: string, verb: Verb, keys: string[], rest: Selection = {}): Promise<Handled> {
  const all: Handled = { done: [], skipped: [] };
  for (let start = 0; start < keys.length; start += MAX_PAGE) {
    if (start > 0) toast(`${count(start)} of ${count(keys.length)}…`, 'idle');
    const { done, skipped } = await handle(queue, verb, { ...rest, keys: keys.slice(start, start + MAX_PAGE) });
    all.done.push(...done);
    all.skipped.push(...skipped);
  }
  return all;
}

/** Explains why messages were held back, and asks whether to send them all the same. */
export function mayOvertake(verb: 'Replay' | 'Resend', held: { reason: string }[]): Promise<boolean> {
  const reasons = held.slice(0, MAX_REASONS_SHOWN).map(({ reason }) => notice('warn', sentence(reason)));
  const more = held.length - reasons.length;
  return confirmed(
    `${verb} ${held.length === 1 ? 'an older message' : `${count(held.length)} older messages`}?`,
    [reasons, more > 0 && `And ${count(more)} more. `, 'The target may overwrite newer data with older.'],
    `${verb} anyway`,
  );
}

/** Ends a replay: asks about what was held back, lets `force` replay those ids, and says what was done. */
export async function finishReplay(first: Handled, force: (ids: Set<string>) => Promise<Handled>): Promise<void> {
  const held = first.skipped.filter(({ needsForce }) => needsForce);
  // The others have gone already, whatever the answer.
  if (held.length > 0) report('replay', { done: first.done, skipped: [] });
  if (held.length === 0 || !(await mayOvertake('Replay', held))) return report('replay', first);
  const forced = await force(new Set(held.map(({ id }) => id)));
  const skipped = [...first.skipped.filter(({ needsForce }) => !needsForce), ...forced.skipped];
  report('replay', { done: [...first.done, ...forced.done], skipped });
}

/** `body` is the new text of a single message. */
export async function replay(queue: string, messages: StoredMessageView[], body?: string): Promise<void> {
  await finishReplay(await handleKeys(queue, 'replay', keysOf(messages), { body }), (ids) =>
    handleKeys(queue, 'replay', keysOf(messages.filter(({ id }) => ids.has(id))), { body, force: true }),
  );
}

export async function discard(queue: string, messages: StoredMessageView[]): Promise<void> {
  const question = `Discard ${plural(messages.length, 'message')}?`;
  if (await confirmed(question, 'This cannot be undone. Download what you may still need.', 'Discard'))
    report('discard', await handleKeys(queue, 'discard', keysOf(messages)));
}

const keysOf = (messages: StoredMessageView[]): string[] => messages.map(({ key }) => key);

function report(verb: Verb, { done, skipped }: Handled): void {
  const left = skipped[0] ? ` Left ${count(skipped.length)}: ${skipped[0].reason}` : '';
  toast(
    `${verb === 'replay' ? 'Replayed' : 'Discarded'} ${plural(done.length, 'message')}.${left}`,
    left ? 'warn' : 'good',
  );
}

/** Shows one message, and does what the operator chooses for it. */
export async function openMessage(queue: string, message: StoredMessageView): Promise<void> {
  const { key, id, parked, size } = message;
  const bytes = await (await request(path`/queues/${queue}/messages/${key}/body`)).blob();
  const text = size <= MAX_SHOWN ? await textOf(bytes) : undefined;
  const isDead = isDeadQueue(queue);
  const replayable = isDead && (parked?.replayable ?? true);

  const box = h<HTMLTextAreaElement>('textarea', { 'aria-label': 'Message text', rows: 12, spellcheck: 'false' }, text);
  // The box changes line ends, so only a real edit replaces the bytes.
  const untouched = box.value;
  const edit = (): void => {
    body.replaceChildren(box, h('p.hint', {}, 'An edited message gets a new id that points to this one.'));
    box.focus();
  };
  const body = h(
    'div.part',
    {},
    bodyView({ text: text ?? message.preview }),
    text === undefined &&
      h('p.hint', {}, 'This is only the start: the message is large, or is not text. Download it to see all of it.'),
    isDead &&
      !replayable &&
      h('p.hint', {}, 'This is the source’s record, not its document, so it cannot be replayed.'),
    replayable && text !== undefined && h('div', {}, h('button', { type: 'button', onclick: edit }, 'Edit')),
  );

  const choices: Choice[] = [
    ['Close', ''],
    ['Download', 'download'],
  ];
  if (isDead) choices.push(['Discard', 'discard', 'danger']);
  if (replayable) choices.push(['Replay', 'replay', 'primary']);
  const about = facts({
    Stored: moment(message.storedAt),
    Size: plural(size, 'byte'),
    Attempts: parked && String(parked.attempts),
    'Parked by': parked?.by,
  });
  const content = [parked && notice('warn', parked.reason), about, body, folded('Headers', pairs(message.headers))];
  const choice = await dialog(message.businessKey ?? shortId(id), content, choices);
  if (choice === 'download') download(bytes, id);
  if (choice === 'replay') await replay(queue, [message], box.value === untouched ? undefined : box.value);
  if (choice === 'discard') await discard(queue, [message]);
}

async function textOf(bytes: Blob): Promise<string | undefined> {
  try {
    return new TextDecoder('utf-8', { fatal: true, ignoreBOM: true }).decode(await bytes.arrayBuffer());
  } catch {
    return undefined;
  }
}

function download(bytes: Blob, id: string): void {
  const href = URL.createObjectURL(bytes);
  h('a', { href, download: `${id.replace(/[^\w.-]+/g, '_')}.txt` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
