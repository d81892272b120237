import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('../..', import.meta.url));
/** `BENCH_BUILD` names another build's folder, to compare with. */
export const AES = join(process.env.BENCH_BUILD ?? root, 'dist/cli/aes.js');
export const TOKEN = 'bench-token';
export const LOGIN = { AES_BROKER_USER: 'guest', AES_BROKER_PASSWORD: 'guest', AES_ADMIN_TOKEN: TOKEN };

const running = new Set();
const folders = [];
process.on('exit', () => {
  for (const child of running) for (const signal of ['SIGCONT', 'SIGTERM']) child.kill(signal);
  for (const folder of folders) rmSync(folder, { recursive: true, force: true, maxRetries: 10 });
});
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

export function scratch(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'aes-bench-'));
  folders.push(folder);
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

/** A site's folder, from each endpoint's settings. */
export function siteFolder(endpoints) {
  const text = (settings) =>
    Object.entries(settings)
      .map((pair) => `${pair.join('=')}\n`)
      .join('');
  return scratch(
    Object.fromEntries(
      Object.entries(endpoints).map(([name, settings]) => [`endpoints/${name}/endpoint.env`, text(settings)]),
    ),
  );
}

export function start(command, args, env = {}, stdout = 'ignore') {
  const inherited = Object.entries(process.env).filter(([name]) => !/^AES_|_proxy$/i.test(name));
  const child = spawn(command, args, {
    env: { ...Object.fromEntries(inherited), ...env },
    stdio: ['ignore', stdout, 'inherit'],
  });
  running.add(child);
  const exited = once(child, 'exit').then(() => running.delete(child));
  const stop = (signal = 'SIGTERM') => {
    child.kill(signal);
    return exited;
  };
  return Object.assign(child, { exited, stop });
}

export const startAes = (args, env, stdout) => start(process.execPath, [AES, ...args], { ...LOGIN, ...env }, stdout);

export async function until(what, check, limit = 120_000, interval = 10) {
  for (const deadline = performance.now() + limit; performance.now() < deadline; await setTimeout(interval)) {
    const result = await check();
    if (result) return result;
  }
  throw new Error(`gave up waiting for ${what}`);
}

let nextPort = 22_000 + (process.pid % 90) * 100;

/** The first of `count` free ports, below those that the system hands out. */
export async function freePort(count = 1) {
  for (;;) {
    const first = nextPort;
    nextPort += count;
    const tries = Array.from({ length: count }, (_, step) => {
      const server = createServer().listen(first + step, '127.0.0.1');
      return once(server, 'listening').then(
        () => once(server.close(), 'close'),
        () => false,
      );
    });
    if (!(await Promise.all(tries)).includes(false)) return first;
  }
}

export function accepts(port) {
  const socket = connect(port, '127.0.0.1');
  return once(socket, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}

/** Resolves to the answer, or to undefined if there is none. */
export function api(port, path, method = 'GET') {
  const options = { method, headers: { authorization: `Bearer ${TOKEN}` }, signal: AbortSignal.timeout(10_000) };
  return fetch(`http://127.0.0.1:${port}/api/v1${path}`, options)
    .then((reply) => reply.json())
    .catch(() => undefined);
}

/** `aes`, `rabbitmq` or `activemq`. The built-in broker's HTTP port follows its STOMP port. */
export async function startBroker(kind, folder = scratch(), given = undefined) {
  const port = given ?? (await freePort(5));
  const child =
    kind === 'aes'
      ? startAes(['broker'], { AES_STOMP_PORT: port, AES_HTTP_PORT: port + 1, AES_DATA_DIR: folder })
      : start('bash', [join(root, 'test/brokers/run'), kind, String(port), folder]);
  await until(kind, () => accepts(port));
  return Object.assign(child, { port, folder });
}

/** Megabytes: `VmRSS` now, or `VmHWM` at the most. */
export function memoryOf(pid, kind = 'VmRSS') {
  return Math.round(
    (new RegExp(`${kind}:\\s*(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1] * 1024) / 1e6,
  );
}

/** Seconds of processor time so far. */
export function cpuOf(pid) {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ');
  return (Number(fields[11]) + Number(fields[12])) / 100;
}

/** A supervisor's endpoints, as process ids by name. */
export function endpointPids(supervisor) {
  const pids = new Map();
  try {
    for (const pid of readFileSync(`/proc/${supervisor}/task/${supervisor}/children`, 'utf8')
      .split(' ')
      .filter(Boolean)) {
      pids.set(/AES_NAME=([^\0]*)/.exec(readFileSync(`/proc/${pid}/environ`, 'utf8'))?.[1], Number(pid));
    }
  } catch {
    // One of them has just ended.
  }
  return pids;
}

export const quantile = (values, share) =>
  values.toSorted((a, b) => a - b)[Math.max(0, Math.ceil(share * values.length) - 1)];
export const median = (values) => quantile(values, 0.5);

/** Runs the named parts, or else the usual ones. */
export async function runParts(parts, usual = Object.keys(parts)) {
  const names = process.argv.length > 2 ? process.argv.slice(2) : usual;
  const unknown = names.filter((name) => !parts[name]);
  if (unknown.length > 0) throw new Error(`no such part: ${unknown}. The parts are ${Object.keys(parts).join(', ')}`);
  for (const name of names) {
    console.log(`\n## ${name}`);
    await parts[name]();
  }
  process.exit(0);
}
