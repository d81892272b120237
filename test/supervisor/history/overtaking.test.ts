import { expect, test } from 'vitest';
import { HOUR } from '../../../common/units.ts';
import { OvertakingGuard } from '../../../supervisor/history/overtaking.ts';
import { openHistory, passage } from './support.ts';

const key = 'C-1';
const time = Date.now() - HOUR;
const PARKED = { id: 'out:5:ab', key, publishedAt: time };
const other = (offset, more) => passage(6, { key, time: time + offset, ...more });
const gap = (offset, endpoint) => ({ endpoint, from: time - 100, to: time + offset, reason: 'it was killed' });

function guardWith({ before = [], events = [], gaps = [], ...surroundings }) {
  const { history } = openHistory();
  history.add([...before, ...passage(5, { key, time, end: 'parked' }), ...events]);
  for (const each of gaps) history.addGap(each);
  const concerns = (endpoint) => endpoint !== 'elsewhere';
  return new OvertakingGuard(history, { queue: 'orders', caughtUp: true, waiting: [], concerns, ...surroundings });
}

test.for([
  ['a newer one was delivered', { events: other(1) }, /out:6:ab was delivered/],
  ['one was queued after it in the same millisecond', { events: other(0) }, /out:6:ab was delivered/],
  ['a newer one waits', { events: other(1, { end: null }) }, /out:6:ab is waiting in orders/],
  ["another program's waits", { waiting: [{ id: 'foreign', key }] }, /foreign is waiting/],
  ['a later gap may hide one', { gaps: [gap(1, 'in')] }, /has a gap/],
  ['a gap of the whole site may hide one', { gaps: [gap(1)] }, /has a gap/],
  ['events are still on their way', { caughtUp: false }, /not caught up/],
])('a message is held back if %s', ([, given, reason]) => {
  expect(guardWith(given).objection(PARKED)).toMatch(reason);
});

test.for([
  ['an older one was delivered', { events: other(-1) }],
  ['one was queued before it in the same millisecond', { before: other(0) }],
  ['a newer one is parked too', { events: other(1, { end: 'parked' }) }],
  ['a newer one went through another queue', { events: other(1, { queue: 'audit' }) }],
  ['a newer one has another key', { events: other(1, { key: 'C-10' }) }],
  ['a gap is older, or of another link', { gaps: [gap(-1, 'in'), gap(1, 'elsewhere')] }],
])('a message may go if %s', ([, given]) => {
  expect(guardWith(given).objection(PARKED)).toBeUndefined();
});

test('a message that the history does not know is held back', () => {
  expect(guardWith({}).objection({ ...PARKED, id: 'out:4:ab' })).toMatch(/does not know/);
});

test('within one request, an older message does not follow a newer one', () => {
  const guard = guardWith({ events: other(1, { end: 'parked' }) });
  expect(guard.objection({ id: 'out:6:ab', key, publishedAt: time + 1 })).toBeUndefined();
  expect(guard.objection(PARKED)).toMatch(/out:6:ab is waiting/);
});

test('where only the reader knows keys, a message is held back while a newer one waits that it has not read', () => {
  const objection = (end, waiting = []) => {
    const { history } = openHistory();
    const events = [...passage(5, { key, time, end: 'parked' }), ...other(1, { key: 'C-2', end })];
    history.add(events.map((event) => (event.kind === 'queued' ? { ...event, key: undefined } : event)));
    const surroundings = { queue: 'orders', caughtUp: true, waiting, concerns: () => true };
    return new OvertakingGuard(history, surroundings).objection(PARKED);
  };
  expect(objection(null)).toMatch(/out:6:ab is waiting in orders, and its key is not known yet/);
  expect(objection('delivered', [{ id: 'foreign' }])).toMatch(/foreign is waiting/);
  expect(objection('delivered')).toBeUndefined();
  expect(guardWith({ waiting: [{ id: 'foreign' }] }).objection(PARKED)).toBeUndefined();
});
