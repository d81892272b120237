import { execFile, spawn, spawnSync } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { onTestFinished, vi } from 'vitest';

export const root = fileURLToPath(new URL('../..', import.meta.url));
export const AES = join(root, 'dist/cli/aes.js');

/** The machine's own settings and proxies must not reach what a test starts. */
export const cleanEnv = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^AES_|_proxy$|_COLOR$/i.test(name)),
);

/** For `skipIf`: true, with a message, if the command fails. In CI it throws instead. */
export function lacks(what, command) {
  if (spawnSync('sh', ['-c', command], { stdio: 'ignore' }).status === 0) return false;
  if (process.env.CI) throw new Error(`${what} is missing, and CI must not skip its tests`);
  console.warn(`skipping the tests that need ${what}`);
  return true;
}

export const until = (check, timeout = 30_000) => vi.waitUntil(check, { timeout, interval: 10 });

/** Collects clean-up steps for a suite, where `onTestFinished` does not apply. */
export function cleanups() {
  const steps = [];
  const run = async () => {
    for (const step of steps.splice(0).reverse()) await step();
  };
  return Object.assign((step) => void steps.push(step), { run });
}

export function writeFiles(folder, files) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

/** Its path has a space in it, so every test also tries that. */
export function tempFolder(files = {}, cleanup = onTestFinished, prefix = 'aes test-') {
  const folder = mkdtempSync(join(tmpdir(), prefix));
  cleanup(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  return writeFiles(folder, files);
}

export const envFile = (settings) =>
  Object.entries(settings)
    .map(([name, value]) => `${name}=${value}\n`)
    .join('');

/** Test ports lie below those that the system hands out. Whoever listens on a port's twin, PORTS higher, owns it. */
const FIRST_PORT = 12_000;
const PORTS = 5000;
let nextPort = randomInt(PORTS);

/** Resolves to a server on the port, or to undefined if that is taken. */
function occupy(port) {
  const server = createServer().listen(port, '127.0.0.1').unref();
  return once(server, 'listening').then(
    () => server,
    () => undefined,
  );
}

async function claim(port) {
  const server = (await occupy(port + PORTS)) && (await occupy(port));
  if (server) await once(server.close(), 'close');
  return server !== undefined;
}

/**
 * The first of `count` ports that no other test gets while this process lives, whether or not anything listens on them.
 * So a server there can go down, be found down, and come back.
 */
export async function freePort(count = 1) {
  for (let tries = 0; tries < PORTS; tries++) {
    const first = FIRST_PORT + (nextPort % (PORTS - count));
    nextPort += count;
    const claimed = await Promise.all(Array.from({ length: count }, (_, step) => claim(first + step)));
    if (!claimed.includes(false)) return first;
  }
  throw new Error('no port is free');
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

/** Starts a program, and ends it with the test. */
export function start(command, args, { env = {}, cwd = root, cleanup = onTestFinished, signal = 'SIGKILL' } = {}) {
  const child = spawn(command, args, { cwd, env: { ...cleanEnv, ...env }, stdio: ['ignore', 'pipe', 'pipe'] });
  const lines = [];
  for (const input of [child.stdout, child.stderr]) createInterface({ input }).on('line', (line) => lines.push(line));
  const exited = once(child, 'close').then(([code]) => code);
  const program = {
    child,
    lines,
    exited,
    entries: () => lines.filter((line) => line.startsWith('{"level"')).map((line) => JSON.parse(line)),
    /** Waits for a log entry, and fails with the output if the program ends first. */
    entry: (matches) =>
      until(() => {
        const found = program.entries().findLast(matches);
        if (!found && child.exitCode !== null && child.stderr.closed) throw new Error(lines.join('\n'));
        return found;
      }),
    kill(how = 'SIGKILL') {
      child.kill(how);
      return exited;
    },
  };
  cleanup(async () => void (await program.kill(signal)));
  return program;
}

export const startAes = (args, options) => start(process.execPath, [AES, ...args], options);

/** Runs a program to its end. */
export function run(command, args, { env = {}, cwd = root, input = '' } = {}) {
  return new Promise((resolve) => {
    const options = { cwd, env: { ...cleanEnv, ...env }, maxBuffer: 2 ** 28 };
    const child = execFile(command, args, options, (error, stdout, stderr) =>
      resolve({ code: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    );
    child.stdin.on('error', () => {}).end(input);
  });
}

export const aes = (args, options) => run(process.execPath, [AES, ...args], options);

/** Resolves to its output, and rejects with it unless it succeeds. */
export async function output(command, args, options) {
  const { code, stdout, stderr } = await run(command, args, options);
  if (code !== 0) throw new Error(`${command} ${args.join(' ')} ended with ${code}:\n${stdout}${stderr}`);
  return stdout.trim();
}

export function isAlive(pid) {
  const state = spawnSync('ps', ['-o', 'stat=', '-p', String(pid)], { encoding: 'utf8' }).stdout.trim();
  return state !== '' && !state.startsWith('Z');
}
