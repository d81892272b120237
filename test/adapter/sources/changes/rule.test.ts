import { afterEach, describe, expect, test, vi } from 'vitest';
import { readStamp, stampAt } from '../../../../services/adapter/sources/changes/rule/stamp.ts';
import { Walk } from '../../../../services/adapter/sources/changes/rule/walk.ts';
import { simulate } from './simulation.ts';

/** In the first three, records that arrive make a page look like a repeat of the last. */
const SEEDS = [24, 131, 175, ...Array.from({ length: Number(process.env.SEEDS ?? 30) }, (_, index) => index + 200)];
const aboutRun = (seed, { source }) => `seed ${seed}, ${JSON.stringify(source.traits)}`;
const skipsWith = (traits, tamper) => SEEDS.some((seed) => simulate(seed, traits, tamper).skipped().length > 0);

afterEach(() => vi.restoreAllMocks());

describe('against a source that does all that the promise allows, with kills at any step', () => {
  test('the latest state of every record arrives, with no false alarm, and then a poll costs about one call', () => {
    for (const seed of SEEDS) {
      const endpoint = simulate(seed, { stepTime: seed > 200 && seed % 2 === 1 ? 10 : 400 });
      const { source, queue } = endpoint;
      const about = aboutRun(seed, endpoint);
      expect(endpoint.skipped(), about).toEqual([]);
      expect(endpoint.obstacles, about).toEqual([]);
      const alarms = endpoint.warnings.filter((text) => !/ahead of the clock|read again/.test(text));
      expect(alarms, about).toEqual([]);

      const before = { calls: source.calls, sent: queue.length };
      for (let polls = 0; polls < 20; polls++) endpoint.poll();
      expect(queue.length, about).toBe(before.sent);
      expect(source.calls - before.calls, about).toBeLessThanOrEqual(25);
    }
  });

  test('what has not changed is not sent again', () => {
    for (const seed of SEEDS.slice(0, 8)) {
      const endpoint = simulate(seed, { order: ['ascending', 'descending'][seed % 2], hasGet: false });
      const byKey = new Map();
      for (const { key, body } of endpoint.queue) byKey.set(key, [...(byKey.get(key) ?? []), body]);
      // A message goes twice only where one between them was in doubt, and never reached the queue.
      const doubled = [...byKey].filter(([, bodies]) => bodies.some((body, place) => body === bodies[place - 1]));
      expect(doubled.length, aboutRun(seed, endpoint)).toBeLessThanOrEqual(endpoint.unsentDoubts);
    }
  });

  test('without a cursor, the latest state and every deletion arrive, and no record that is there is deleted', () => {
    for (const seed of SEEDS.slice(0, 5)) {
      const endpoint = simulate(seed, { hasCursor: false });
      const about = aboutRun(seed, endpoint);
      expect(endpoint.skipped(), about).toEqual([]);
      expect(endpoint.obstacles, about).toEqual([]);
      expect(
        endpoint.queue.filter(({ body, hasRow }) => body === 'deleted' && hasRow),
        about,
      ).toEqual([]);
    }
  });
});

describe('the simulation finds the losses of', () => {
  test('a filter with >, which the rule also blocks on', () => {
    expect(skipsWith({ isExclusive: true, order: 'ascending' })).toBe(true);
    for (const seed of SEEDS.slice(0, 4))
      expect(simulate(seed, { isExclusive: true }).obstacles.join(), `seed ${seed}`).toContain('>= and not >');
  });

  test('no overlap', () => {
    expect(skipsWith({ form: 'counter', pageSize: 5, stepTime: 10 }, (parts) => ({ ...parts, overlap: 0 }))).toBe(true);
  });

  test('plain offset paging, which takes one walk for the whole list', () => {
    vi.spyOn(Walk.prototype, 'judgeBy').mockReturnValue('whole');
    expect(skipsWith({ paging: 'offset', order: 'scattered', pageSize: 2 })).toBe(true);
  });
});

test.for([
  ['2024-02-29T23:59:59Z', '2024-03-01T00:00:00Z'],
  ['2024-02-29T23:59:59.999-03:30', '2024-03-01T00:00:00.000-03:30'],
  ['2024-02-29 10:00:00.1234567', '2024-02-29 10:00:00.1234568'],
  ['2024-02-29T10:59+0100', '2024-02-29T11:00+0100'],
  ['2024-02-29', '2024-03-01'],
  ['/Date(1709251199999+0000)/', '/Date(1709251200000+0000)/'],
  ['1709251199.25', '1709251199.26'],
  ['9007199254740993', '9007199254740994'],
  ['000099', '000100'],
])('the stamp after %s is spelt %s', ([text, next]) => {
  const stamp = readStamp(text);
  expect(stampAt(stamp.at + stamp.tick, stamp)).toEqual(readStamp(next));
});
