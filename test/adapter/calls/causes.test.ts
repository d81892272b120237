import { expect, test } from 'vitest';
import { erpWsdl } from '../../cli/fixtures.ts';
import { connector } from '../../support/connectors.ts';
import { answering } from './support.ts';

const FILES = { 'countries.csv': 'name,code\nNorway,NO\n' };

test.each([
  [{ AES_PUT_REQUEST: '{"c": $table("countries", land)}' }, 'unfit', 0],
  [{ AES_PUT_REQUEST: '{"c": $number(land)}' }, 'unfit', 0],
  [{ AES_PUT_REQUEST: '{"c": city ?? $error("no city")}' }, 'unfit', 0],
  [{ AES_PUT_REQUEST: '{"c": $call("GET /lands", {"name": land}).id}' }, 'unfit', 1],
  [{ AES_PUT_RESULT: 'stored' }, 'refused', 1],
  [{ AES_PUT_RESULT: '$assert(stored, "not stored")' }, 'refused', 1],
])('with %j, the cause is %s', async (env, cause, calls) => {
  const target = await answering({ stored: false }, env, FILES);
  expect(await target.put({ land: 'Atlantis' })).toMatch(/^Refusal/);
  expect([target.lastCause(), target.requests.length]).toEqual([cause, calls]);
});

test('a value that the schema does not allow is not blamed on the service', async () => {
  const env = { AES_SERVICE_WSDL: 'erp.wsdl', AES_PUT_OPERATION: 'putInvoice', AES_PUT_REQUEST: '$' };
  const target = await connector({ ...env, AES_VALIDATE: 'true' }, { 'erp.wsdl': erpWsdl('http://127.0.0.1:1/') });
  expect(await target.put({ userName: 'u', password: 'p', number: 1, 'total-due': '1,50' })).toMatch('be a decimal');
  expect(target.lastCause()).toBe('unfit');
});
