import { once } from 'node:events';
import { cpSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { request as httpRequest } from 'node:http';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { onTestFailed } from 'vitest';
import { QUICK } from '../support/parts.ts';
import { freePort, root, tempFolder, until, writeFiles } from '../support/programs.ts';
import { httpServer } from '../support/services.ts';
import { siteUp } from '../support/site.ts';
import { Client } from '../support/stomp-client.ts';
import { PASSWORD } from '../support/systems.ts';

/** For `expect.poll` on a real system, which is slow to ask and may be slow to get there. */
export const PATIENTLY = { timeout: 120_000, interval: 300 };

/**
 * Runs a site of docs/examples under `aes up`, with its files as they are. It gets only what a user would add:
 * the secrets' files, a free port for pushes, and the way to `hosts`, as in `{ erp }` for erp.example.
 */
export async function exampleUp(name, hosts) {
  const folder = tempFolder();
  cpSync(join(root, 'docs/examples', name), folder, { recursive: true });
  const pushPort = await freePort();
  for (const endpoint of readdirSync(join(folder, 'endpoints'))) {
    const own = join(folder, 'endpoints', endpoint);
    const settings = readFileSync(join(own, 'endpoint.env'), 'utf8');
    writeFiles(own, { 'endpoint.env': settings.replace(/(?<=AES_PUSH_PORT=)\d+/, pushPort) });
    for (const [, secret] of settings.matchAll(/^AES_\w+_FILE=(.*)$/gm)) writeFiles(own, { [secret]: PASSWORD });
  }
  const routes = Object.entries(hosts).map(([host, { port }]) => `${host}.example:80=127.0.0.1:${port}`);
  const env = { ...QUICK, AES_POLL_INTERVAL: '300ms', AES_CONNECT_TO: routes.join(',') };

  let site = await siteUp(folder, { env });
  onTestFailed(() => {
    const complaints = site.program.entries().filter(({ level }) => !['debug', 'info'].includes(level));
    console.error(complaints.map(({ name, msg }) => `${name}: ${msg}`).join('\n'));
  });

  const processOf = (endpoint) => childrenOf(site.program.child.pid).find((pid) => worksIn(pid, endpoint));
  return {
    folder,
    pushPort,
    stateOf: async (endpoint) => (await site.supervisor.api(`/endpoints/${endpoint}`)).state,
    async publish(queue, messages) {
      const client = await Client.login(site.stompPort, site.login);
      for (const message of messages) await client.send(queue, JSON.stringify(message));
    },
    /** How many messages each queue holds, if it holds any. */
    async backlog() {
      const { queues } = await site.broker.status();
      return Object.fromEntries(queues.filter(({ depth }) => depth > 0).map(({ name, depth }) => [name, depth]));
    },
    async parked(queue) {
      const { messages } = await site.supervisor.api(`/queues/${queue}.dead/messages`);
      return messages.map(({ preview, parked }) => ({ message: JSON.parse(preview), reason: parked.reason }));
    },
    /** Kills an endpoint, which the supervisor then starts again. */
    kill: async (endpoint) => process.kill(await until(() => processOf(endpoint)), 'SIGKILL'),
    /** Kills the broker, the supervisor and every endpoint, and starts the site again. */
    async crash() {
      const endpoints = childrenOf(site.program.child.pid);
      const ended = site.program.kill();
      for (const pid of endpoints) killIfAlive(pid);
      await ended;
      site = await siteUp(folder, { env });
    },
  };
}

const childrenOf = (pid) => (readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').match(/\d+/g) ?? []).map(Number);

function worksIn(pid, endpoint) {
  try {
    return readlinkSync(`/proc/${pid}/cwd`).endsWith(`/endpoints/${endpoint}`);
  } catch {
    return false;
  }
}

function killIfAlive(pid) {
  try {
    process.kill(pid, 'SIGKILL');
  } catch {}
}

/** What `meddle` returns to cut the connection in place of the reply. */
export const LOSE = Symbol('lose the reply');

/**
 * Stands between an endpoint and a system. `meddle(request, reply)` runs when the system has done its work and
 * the endpoint does not know yet, which is the worst moment for an edit or a kill.
 */
export function inFrontOf(system, meddle) {
  return httpServer(async (request, response) => {
    const { method, url: path, headers, body } = request;
    const passed = httpRequest({ host: '127.0.0.1', port: system.port, method, path, headers, agent: false });
    const [answer] = await once(passed.end(body), 'response');
    const reply = { status: answer.statusCode, headers: answer.headers, body: await buffer(answer) };
    if ((await meddle(request, reply)) !== LOSE) return reply;
    response.destroy();
  });
}
