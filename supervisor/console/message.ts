import { isDeadQueue } from '../../common/contracts/conventions.ts';
import type { Handled, Selection, StoredMessageView } from '../../common/contracts/queue-api.ts';
import { path, post, request } from './api.ts';
import { h } from './dom.ts';
import { confirmed, count, dialog, facts, moment, notice, plural, toast } from './widgets.ts';

/** A browser's text box crawls beyond this. */
const MAX_SHOWN = 1024 * 1024;

export type Verb = 'replay' | 'discard';

export const handle = (queue: string, verb: Verb, selection: Selection): Promise<Handled> =>
  post(path`/queues/${queue}/${verb}`, selection);

export function report(verb: Verb, { done, skipped }: Handled): void {
  const left = skipped[0] ? ` Left ${count(skipped.length)}: ${skipped[0].reason}.` : '';
  toast(
    `${verb === 'replay' ? 'Replayed' : 'Discarded'} ${plural(done.length, 'message')}.${left}`,
    left ? 'warn' : 'good',
  );
}

export const mayDiscard = (what: string): Promise<boolean> =>
  confirmed(`Discard ${what}?`, 'This cannot be undone. Download what you may still need.', 'Discard');

/** Shows one message, and does what the operator chooses for it. */
export async function openMessage(queue: string, message: StoredMessageView): Promise<void> {
  const { key, id, parked, size } = message;
  const bytes = await (await request(path`/queues/${queue}/messages/${key}/body`)).blob();
  const text = size <= MAX_SHOWN ? await textOf(bytes) : undefined;
  const isDead = isDeadQueue(queue);
  const replayable = isDead && (parked?.replayable ?? true);
  const box = h<HTMLTextAreaElement>(
    'textarea',
    { 'aria-label': 'Message text', rows: 10, spellcheck: 'false', readonly: !replayable || text === undefined },
    text ?? message.preview,
  );
  // The box changes line ends, so only a real edit replaces the bytes.
  const untouched = box.value;

  const choice = await dialog(
    id,
    [
      parked && notice('warn', parked.reason),
      facts({
        Stored: moment(message.storedAt),
        Size: plural(size, 'byte'),
        Attempts: parked && String(parked.attempts),
        'Parked by': parked?.by,
      }),
      box,
      text === undefined &&
        h('p.hint', {}, 'This is only the start: the message is large, or is not text. Download it to see all of it.'),
      isDead &&
        h(
          'p.hint',
          {},
          replayable
            ? 'Edit it if it needs correcting. An edited message gets a new id that points to this one.'
            : 'This is the source’s record, not its document, so it cannot be replayed.',
        ),
      h(
        'details',
        {},
        h('summary', {}, 'Headers'),
        h(
          'dl.pairs',
          {},
          Object.entries(message.headers).map(([name, value]) => h('div', {}, h('dt', {}, name), h('dd', {}, value))),
        ),
      ),
    ],
    [
      ['Close', ''],
      ['Download', 'download'],
      ...(isDead ? [['Discard', 'discard', 'danger'] as [string, string, string]] : []),
      ...(replayable ? [['Replay', 'replay', 'primary'] as [string, string, string]] : []),
    ],
  );
  if (choice === 'download') download(bytes, id);
  if (choice === 'replay')
    report(choice, await handle(queue, choice, { keys: [key], body: box.value === untouched ? undefined : box.value }));
  if (choice === 'discard' && (await mayDiscard('this message')))
    report(choice, await handle(queue, choice, { keys: [key] }));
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
