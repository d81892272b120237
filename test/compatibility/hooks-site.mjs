import assert from 'node:assert/strict';
import { cpSync } from 'node:fs';
import { startSite } from './build.mjs';

/** Runs a copy of hooks-site/ in `folder`, and rejects unless every hook has done its work. Resolves to the site. */
export async function runHooksSite(build, folder, systems, cleanup) {
  cpSync(new URL('hooks-site', import.meta.url), folder, { recursive: true });
  // Note 2 is filtered out at the source, 3 at the target, and 4 is refused.
  systems.pending.notes.push(1, 2, 3, 4, 5);
  const site = await startSite(build, folder, systems, cleanup);
  const { received, pending } = systems;
  const logged = (text) => site.entries().some(({ msg }) => msg === text);

  await site.until(() => received.notes.length >= 2 && received.soap.length >= 8 && pending.notes.length === 0);
  assert.deepEqual(received.notes, [carried(1), carried(5)]);
  const [parked, ...others] = await site.messages('notes.dead');
  assert.deepEqual([JSON.parse(parked.preview).number, others], [4, []]);
  assert.match(parked.parked.reason, /note 4 is not welcome/);
  assert.match(received.soap[0], /noteSeen.*>link<.*>secret<.*>1</s);

  await site.until(() => logged('own-in got {"price":1.10}, which doubles to 2.2') && logged('own-out marked a-1'));
  await site.until(() => logged('notes-out starts as link') && logged('notes-out marked 5'));
  await site.supervisor.post('/endpoints/own-out/stop');
  await site.until(() => logged('own-out stops'));
  return site;
}

function carried(number) {
  return {
    kind: 'notes',
    number,
    customer: 'Zoë',
    record: { id: String(number), popped: true, hasText: true },
    related: { status: 200, number: number + 100 },
    isSameAsBytes: true,
    seenBy: ['notes-out', 'notes-in'],
    hasIdHeader: true,
  };
}
