import { expect, test } from 'vitest';
import { rest } from '../../support/connectors.ts';
import { httpServer } from '../../support/services.ts';

async function putAfter409(doubtful, env, hook) {
  const { url } = await httpServer(() => ({ status: 409 }));
  const files = hook ? { 'hooks.mjs': `export const put = ${hook.replace('URL', `'${url}'`)};` } : {};
  const outcome = await (await rest(url, env, files)).put('{}', undefined, { doubtful });
  return outcome.split(':')[0];
}

test.each([
  [{}, undefined, 'Refusal'],
  [{ AES_PUT_RESULT: '$status in [200, 409]' }, undefined, 'delivered'],
  [{ AES_REJECT_WHEN: 'true' }, undefined, 'Refusal'],
  [{}, '(_, { call }) => call("POST /")', 'Refusal'],
  [{}, '(_, { call }) => call("POST /").catch(() => {})', 'delivered'],
  [{}, '(_, { standard, refuse }) => standard().catch(() => refuse("no"))', 'Refusal'],
  [{}, '() => fetch(URL)', 'Refusal'],
])('with %j and the hook %s, a 409 is an outage while an attempt is in doubt', async (env, hook, otherwise) => {
  expect(await putAfter409(true, env, hook)).toBe('Outage');
  expect(await putAfter409(false, env, hook)).toBe(otherwise);
});
