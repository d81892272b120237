import { expect, onTestFinished, test } from 'vitest';
import { createConnector } from '../../../services/adapter/connector.ts';
import { Mask } from '../../../services/adapter/masking.ts';
import { endpointSettings, memoryLog } from '../../support/parts.ts';
import { tempFolder } from '../../support/programs.ts';
import { httpServer } from '../../support/services.ts';

async function putAfter409(doubtful, env, hook) {
  const { url } = await httpServer(() => ({ status: 409 }));
  const folder = tempFolder(hook ? { 'hooks.mjs': `export const put = ${hook.replace('URL', `'${url}'`)};` } : {});
  const settings = endpointSettings({ AES_DIRECTION: 'inbound', AES_PROTOCOL: 'http', AES_SERVICE_URL: url, ...env });
  const steps = await createConnector(settings, { folder, log: memoryLog().log, mask: new Mask(settings) });
  onTestFinished(() => steps.close());
  const message = { id: 'a:1', headers: {}, body: Buffer.from('{}'), doubtful };
  return steps.put(message, new AbortController().signal).catch((error) => error.constructor.name);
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
