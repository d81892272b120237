import { expect, test } from 'vitest';
import { erpLink, UPSERT } from './erp.ts';

const ADA = { number: 'C1', name: 'Ada' };
const BOB = { number: 'C2', name: 'Bob' };
const FAILURE = { status: 500, body: 'no database' };

test.each([1, 2, 3, 4])('an ignored filter overwrites nothing if its check meets %i failures', async (failures) => {
  let finds = 0;
  const { erp, put } = await erpLink({ ...UPSERT, AES_FIND_REQUEST: '{"filter": number}' }, ({ method }) => {
    if (method !== 'GET') return undefined;
    finds++;
    return finds > 1 && finds <= 1 + failures ? FAILURE : undefined;
  });
  erp.rows.push({ ID: 1, '@odata.etag': 'v', ...BOB });
  for (let attempt = 0; attempt < failures; attempt++) await put(ADA);
  expect(erp.rows).toMatchObject([BOB]);
  expect(await put(ADA)).toMatch(/^Obstacle: different keys find the same record/);
});

test('a service that always fails on a made-up key is no cause for alarm', async () => {
  const { erp, put } = await erpLink(
    { ...UPSERT, AES_FIND_RESULT: 'value.ID', AES_UPDATE_OPERATION: '', AES_UPDATE_HEADERS: '' },
    ({ url }) => (url.includes('zq9') ? FAILURE : undefined),
  );
  expect([await put(ADA), await put(ADA)]).toEqual(['delivered', 'delivered']);
  expect(erp.rows).toMatchObject([ADA]);
});
