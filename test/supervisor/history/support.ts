import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { DAY, MiB } from '../../../common/units.ts';
import { History } from '../../../supervisor/history/history.ts';
import { storyOf } from '../../../supervisor/history/stories.ts';
import { memoryLog } from '../../support/parts.ts';
import { tempFolder } from '../../support/programs.ts';

export function openHistory(settings = {}, folder = tempFolder()) {
  const { log, text } = memoryLog();
  const all = { AES_HISTORY: DAY, AES_HISTORY_SIZE: 64 * MiB, AES_TRACE_SIZE: 64 * MiB, ...settings };
  const history = new History(folder, all, log);
  onTestFinished(() => history.close());
  const states = (wanted) => storyOf(history, wanted).messages.map(({ id, state }) => `${id} ${state}`);
  return { history, folder, text, states };
}

export const content = (text) => ({ bytes: Buffer.from(text), size: Buffer.byteLength(text) });

/** The events of the message `out:N:ab`, which is queued and then has this end, if any. */
export function passage(
  n,
  { key = `SO-${n}`, time = Date.now(), end = 'delivered', text = `text ${n}.`, queue = 'orders' } = {},
) {
  const common = { id: `out:${n}:ab`, key, queue, time, publishedAt: time };
  const queued = { ...common, kind: 'queued', endpoint: 'out', message: { headers: {}, body: content(text) } };
  return end ? [queued, { ...common, kind: end, endpoint: 'in' }] : [queued];
}

/** Every file's bytes, by its name. */
export const filesIn = (folder) =>
  Object.fromEntries(readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), 'latin1')]));
