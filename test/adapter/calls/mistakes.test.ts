import { expect, onTestFinished, test, vi } from 'vitest';
import { erpLink } from './erp.ts';
import { answering } from './support.ts';

const OSLO = { number: 1, city: 'Oslo', note: 'x' };
const TOWN = { number: 2, town: 'Oslo' };

test('a field that goes missing is warned of with its message, and again after an hour', async () => {
  const target = await answering('', { AES_PUT_REQUEST: '{"n": number, "city": city, "note": note ?? ""}' });
  const put = (message, id) => target.put(message, undefined, { id });
  await put(OSLO, 'm1');
  for (const id of ['m2', 'm3', 'm4']) await put(TOWN, id);
  const now = performance.now.bind(performance);
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => now() + 3_600_000);
  onTestFinished(() => clock.mockRestore());
  await put(TOWN, 'm5');
  expect(target.entries).toMatchObject([
    { id: 'm2', msg: expect.stringMatching(/^AES_PUT_REQUEST, for m2: city matches nothing .* number, town/) },
    { id: 'm5', msg: expect.stringMatching(/for m5: city .*2 more times/) },
  ]);
});

test('$error makes a field required', async () => {
  const target = await answering('', { AES_PUT_REQUEST: '{"n": number, "city": city ?? $error("no city")}' });
  expect([await target.put(OSLO), await target.put(TOWN)]).toEqual([
    'delivered',
    expect.stringMatching(/^Refusal.*no city/),
  ]);
  expect(target.requests).toHaveLength(1);
});

const find = (field) => `$call("GET /Customers", {"$filter": "number eq " & $odata(${field})}).value[0].ID`;

test.each([
  `{"params": [{"payer": ${find('payer')}, "buyer": ${find('buyer')}}]}`,
  `($b := ${find('buyer')}; $p := ${find('payer')}; {"params": {"payer": $p, "buyer": $b}})`,
])('an empty lookup names its own field, operation and arguments in %s', async (AES_PUT_REQUEST) => {
  const { erp, put } = await erpLink({ AES_PUT_OPERATION: 'POST /Orders', AES_PUT_REQUEST });
  erp.rows.push({ ID: 7, number: 'C1' });
  expect(await put({ payer: 'C1', buyer: 'C2' })).toMatch(
    /the lookup for buyer found nothing.*GET \/Customers.*: \{"\$filter":"number eq 'C2'"\}$/,
  );
});
