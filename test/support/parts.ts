import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { startBroker } from '../../broker/broker.ts';
import { createLog } from '../../common/logging/log.ts';
import { brokerSchema } from '../../common/settings/broker.ts';
import { endpointSchema } from '../../common/settings/endpoint.ts';
import { readSettings } from '../../common/settings/read.ts';
import { fromEnvironment } from '../../common/settings/variables.ts';
import { startEndpoint } from '../../services/adapter/endpoint.ts';
import { freePort, tempFolder, until } from './programs.ts';
import { Client } from './stomp-client.ts';

export const TOKEN = 'test-token';
export const LOGIN = { AES_BROKER_USER: 'guest', AES_BROKER_PASSWORD: 'guest' };
export const QUICK = { AES_POLL_INTERVAL: '20ms', AES_RETRY_DELAY: '10ms', AES_RETRY_MAX_DELAY: '100ms' };

export function memoryLog() {
  const entries = [];
  const settings = { AES_LOG_LEVEL: 'debug', AES_LOG_FORMAT: 'json' };
  const log = createLog(
    settings,
    { attached: false, colour: false },
    { write: (line) => entries.push(JSON.parse(line)) },
  );
  return { log, entries, text: () => entries.map(({ msg }) => msg).join('\n') };
}

/** The HTTP side of a part. */
export function shellAt(url, token = TOKEN) {
  const request = (path, { body, method = body ? 'POST' : 'GET' } = {}) =>
    fetch(url + path, {
      method,
      // Docker's port proxy accepts for a container that is not listening yet, and may never answer.
      signal: AbortSignal.timeout(method === 'GET' ? 10_000 : 80_000),
      headers: { authorization: `Bearer ${token}`, ...(body && { 'content-type': 'application/json' }) },
      body: body && JSON.stringify(body),
    });
  const api = async (path, options) => {
    const reply = await request(`/api/v1${path}`, options);
    if (!reply.ok) throw Object.assign(new Error(`${reply.status} ${await reply.text()}`), { status: reply.status });
    return reply.json();
  };
  return {
    url,
    request,
    api,
    post: (path, body) => api(path, { method: 'POST', body }),
    status: () => api('/status'),
    probe: async (path) => (await request(path)).status,
    metrics: async () => (await request('/metrics')).text(),
  };
}

/** A broker in this process. */
export async function broker(env = {}, cleanup = onTestFinished) {
  const data = env.AES_DATA_DIR ?? tempFolder({}, cleanup);
  const given = {
    ...LOGIN,
    AES_ADMIN_TOKEN: TOKEN,
    AES_STOMP_PORT: String(await freePort()),
    AES_HTTP_PORT: String(await freePort()),
    AES_DISK_RESERVE: '1MiB',
    ...env,
    AES_DATA_DIR: data,
  };
  const logged = memoryLog();
  const part = await startBroker(readSettings(brokerSchema, fromEnvironment(given)), logged.log);
  cleanup(() => part.stop());
  const port = Number(new URL(part.stompUrl).port);
  const shell = shellAt(part.url);
  return {
    ...part,
    ...shell,
    ...logged,
    data,
    port,
    env: { ...LOGIN, AES_BROKER_URL: part.stompUrl },
    connect: (headers) => Client.login(port, headers, cleanup),
    depth: async (name) => (await shell.status()).queues.find((queue) => queue.name === name)?.depth ?? 0,
  };
}

export function endpointSettings(env, folder = '.') {
  const given = {
    AES_NAME: 'test',
    AES_QUEUE: 'orders',
    AES_HTTP_PORT: '0',
    AES_ADMIN_TOKEN: TOKEN,
    AES_DRAIN_TIMEOUT: '1s',
    ...QUICK,
    ...env,
  };
  return readSettings(endpointSchema, fromEnvironment(given), { file: join(folder, 'endpoint.env') });
}

/** An endpoint in this process, with `files` in its folder. */
export async function endpoint(env, files = {}) {
  const folder = tempFolder(files);
  const logged = memoryLog();
  const part = await startEndpoint(endpointSettings(env, folder), logged.log, { folder });
  onTestFinished(() => part.stop());
  const shell = shellAt(part.url);
  return {
    ...part,
    ...shell,
    ...logged,
    counts: async () => (await shell.status()).counts,
    /** Waits for a state, and resolves to the status. */
    reaches: (state, reason = /./) =>
      until(async () => {
        const status = await shell.status();
        return status.state === state && reason.test(status.reason) && status;
      }).catch(() => Promise.reject(new Error(`it never was ${state} (${reason}):\n${logged.text().slice(-2000)}`))),
  };
}

export const outbound = (env, files) => endpoint({ AES_NAME: 'out', AES_DIRECTION: 'outbound', ...env }, files);
export const inbound = (env, files) => endpoint({ AES_NAME: 'in', AES_DIRECTION: 'inbound', ...env }, files);
