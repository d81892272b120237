import { expect, test } from 'vitest';
import { partsInForce } from '../../../services/adapter/memory/log-records.ts';

/** The parts of one record, each of which has the record's name as its body. */
const record = (kind, term, number, parts = 1) =>
  Array.from({ length: parts }, (_, part) => {
    const id = `${term}.${number}`;
    return { id, kind, term, number, part, last: part === parts - 1, body: id };
  });
const inForce = (...records) => partsInForce(records.flat())?.map(({ body }) => body);

const old = [...record('snapshot', 0, 1, 2), ...record('changes', 0, 2), ...record('changes', 0, 3)];
const snapshot = record('snapshot', 0, 4, 3);

test('a snapshot that a crash cut short leaves the log before it in force', () => {
  for (const sent of [0, 1, 2]) expect(inForce(old, snapshot.slice(0, sent))).toEqual(['0.1', '0.1', '0.2', '0.3']);
});

test('a whole snapshot is in force, whichever of the messages before it are left or repeated', () => {
  for (let left = 0; left < 2 ** old.length; left++) {
    const garbage = old.filter((_, index) => left & (1 << index));
    expect(inForce(snapshot, garbage, garbage, snapshot.slice(0, 1))).toEqual(['0.4', '0.4', '0.4']);
  }
});

test("a write that arrives after the next holder's first record does not count", () => {
  expect(inForce(old, record('changes', 1, 4), record('changes', 0, 4)).slice(4)).toEqual(['1.4']);
});

test('a log that has lost a record, or a part of its snapshot, is not believed', () => {
  for (const lost of [0, 1, 2]) expect(inForce(old.toSpliced(lost, 1))).toBeUndefined();
});
