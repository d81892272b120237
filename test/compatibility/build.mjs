// Runs any build of AsyncEndpoint from outside, so that a release and this tree are treated alike.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';

const PATIENCE = 60_000;

export const execute = promisify(execFile);

export function commandOf(build) {
  const { bin } = JSON.parse(readFileSync(join(build, 'package.json'), 'utf8'));
  return join(build, bin.aes);
}

export function clientOf(url, token) {
  const request = (method, path, body) =>
    fetch(url + path, {
      method,
      headers: { authorization: `Bearer ${token}`, ...(body && { 'content-type': 'application/json' }) },
      body: body && JSON.stringify(body),
    });
  async function api(method, path, body) {
    const reply = await request(method, `/api/v1${path}`, body);
    if (!reply.ok) throw new Error(`${method} ${path}: ${reply.status} ${await reply.text()}`);
    return reply.json();
  }
  return { request, get: (path) => api('GET', path), post: (path, body) => api('POST', path, body) };
}

/** Starts `aes` in a process group of its own, so that a kill takes its endpoints too. */
export function startCommand(build, args, env) {
  const child = spawn(process.execPath, [commandOf(build), ...args], {
    env: { PATH: process.env.PATH, AES_HTTP_PORT: '0', AES_STOMP_PORT: '0', ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
    detached: true,
  });
  const closed = once(child, 'close');
  const lines = [];
  for (const input of [child.stdout, child.stderr]) createInterface({ input }).on('line', (line) => lines.push(line));
  const entries = () => lines.filter((line) => line.startsWith('{"level"')).map((line) => JSON.parse(line));
  const isRunning = () => child.exitCode === null && child.signalCode === null;

  /** Resolves to the first truthy result of `check`, or rejects with the log. */
  async function until(check) {
    const deadline = Date.now() + PATIENCE;
    while (isRunning() && Date.now() < deadline) {
      const result = await check();
      if (result) return result;
      await sleep(20);
    }
    throw new Error(`this never held: ${check}\n${lines.slice(-40).join('\n')}`);
  }

  return {
    entries,
    until,
    urlOf: (name) => until(() => entries().findLast((entry) => entry.name === name && entry.url)?.url),
    async stop() {
      child.kill('SIGTERM');
      await closed;
    },
    async kill() {
      if (isRunning()) process.kill(-child.pid, 'SIGKILL');
      await closed;
    },
  };
}

/** Runs `aes up` on free ports. `cleanup` is given the step that ends it. */
export async function startSite(build, folder, systems, cleanup) {
  const program = startCommand(build, ['up', folder], systems.env);
  cleanup(program.kill);
  const url = await program.urlOf('supervisor');
  const token = readFileSync(join(folder, 'data/secrets/admin-token'), 'utf8').trim();
  const supervisor = clientOf(url, token);
  return {
    ...program,
    supervisor,
    broker: clientOf(await program.urlOf('broker'), token),
    endpoint: (name) => supervisor.get(`/endpoints/${name}`),
    messages: async (queue) => (await supervisor.get(`/queues/${queue}/messages`)).messages,
    trace: async (id) => (await supervisor.get(`/trace?id=${id}`)).events,
  };
}
