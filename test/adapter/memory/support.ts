import { randomUUID } from 'node:crypto';
import { onTestFinished } from 'vitest';
import { Outage } from '../../../services/adapter/failures.ts';
import { memoryOnDemand } from '../../../services/adapter/memory/on-demand.ts';
import { endpointSettings } from '../../support/parts.ts';
import { until } from '../../support/programs.ts';

export const never = new AbortController().signal;

export const newName = () => `m-${randomUUID().slice(0, 8)}`;

export const numberedEntries = (count, value = 'v') => Array.from({ length: count }, (_, n) => [`key-${n}`, value]);

const SERVICE = { AES_PROTOCOL: 'http', AES_SERVICE_URL: 'http://127.0.0.1:9', AES_PUT_OPERATION: 'POST /' };

export const settingsOf = (env) => endpointSettings({ AES_DIRECTION: 'inbound', ...SERVICE, ...env });

/** The memory as one process of an endpoint has it. */
export function memoryOf(env) {
  const memory = memoryOnDemand(settingsOf(env));
  onTestFinished(memory.close);
  const open = (section = 'test') => memory.open(section, never);
  const ifFree = (error) => (error instanceof Outage ? undefined : Promise.reject(error));
  return { open, close: memory.close, openWhenFree: (section) => until(() => open(section).catch(ifFree), 40_000) };
}

/** What a new process finds. */
export async function stored(env, section) {
  const memory = memoryOf(env);
  const { entries } = await memory.openWhenFree(section);
  await memory.close();
  return Object.fromEntries(entries);
}
