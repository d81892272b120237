import { expect, test } from 'vitest';
import { answering, sourceOf } from './support.ts';

const OPEN = { status: 'open', total: 5 };
const CLOSED = { status: 'closed', total: 5 };

test('false drops a message before the call, and true lets it pass', async () => {
  const target = await answering('OK', { AES_FILTER: 'status = "open" and $headers.colour = "red"' });
  expect([await target.put(CLOSED), await target.put(OPEN)]).toEqual(['filtered', 'delivered']);
  expect(target.requests).toHaveLength(1);
});

test('outbound, it reads the message and the record, and what it drops is marked', async () => {
  const pop = [OPEN, CLOSED].map((params, index) => ({ fifo_id: index + 1, params }));
  const source = await sourceOf({ pop }, { AES_FILTER: 'status = "open" and $record.fifo_id < 9' });
  expect(await source.collect(true)).toEqual([
    ['1', JSON.stringify(OPEN)],
    ['2', undefined],
  ]);
  expect(source.marks()).toHaveLength(2);
});

test.each(['status', '"false"', 'total - 5', 'null', 'amount > 1', '[false]'])(
  '%s is no boolean, and blocks',
  async (filter) => {
    const target = await answering('OK', { AES_FILTER: filter });
    expect(await target.put(OPEN)).toMatch(/^Obstacle: AES_FILTER must give true or false/);
  },
);

test.each([
  'staus = "open"',
  'state = "open"',
  'order.status = "open"',
  'total > 1 and kind = "order"',
  'kind in ["order"]',
  '$exists(Total)',
  '$count(lines) > 0',
  '$header.colour = "red"',
])('%s drops nothing on a path that matches nothing', async (filter) => {
  const target = await answering('OK', { AES_FILTER: filter });
  expect(await target.put(OPEN)).toMatch(/^Refusal: AES_FILTER: .*(matches nothing|is not set)/);
});

test('a message that cannot be read is not dropped', async () => {
  const target = await answering('OK', { AES_FILTER: 'status = "open"' });
  await target.put(OPEN);
  expect(await target.put('{"status": "open"')).toMatch(/^Refusal: /);
});

test('a path that has matched may be absent, unless the message would be dropped for differing', async () => {
  const [equal, unequal] = [
    await answering('OK', { AES_FILTER: 'status = "open"' }),
    await answering('OK', { AES_FILTER: 'status != "closed"' }),
  ];
  for (const target of [equal, unequal]) await target.put(OPEN);
  expect(await equal.put({ total: 1 })).toBe('filtered');
  expect(await unequal.put({ total: 1 })).toMatch(/^Refusal: .*give it a default/);
});

test('a path that is only tested, and has never matched, drops with one warning', async () => {
  const target = await answering('OK', { AES_FILTER: '$exists(email)' });
  expect([await target.put(OPEN), await target.put(OPEN)]).toEqual(['filtered', 'filtered']);
  expect(target.text().match(/drops a message in which email/g)).toHaveLength(1);
});
