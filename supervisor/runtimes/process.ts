import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { within } from '../../common/lifecycle.ts';
import { packageRoot } from '../../common/package.ts';
import { PROXY_VARIABLE } from '../../common/settings/variables.ts';
import type { Instance, Runtime } from './runtime.ts';

/** A child stops when its channel closes. Where the kernel can, it also ends one that is too stuck to notice. */
const DIE_WITH_PARENT = ['--pdeathsig', 'KILL'];
/** How long to wait for output after an exit, since a hook's own children may keep the pipes open. */
const LAST_OUTPUT = 250;

/** One child process per endpoint. They get `environment` without our settings, and then their own. */
export function processRuntime(environment: NodeJS.ProcessEnv): Runtime {
  const inherited = Object.entries(environment).filter(
    ([name]) => !name.startsWith('AES_') && !PROXY_VARIABLE.test(name),
  );
  const { command, args } = endpointCommand();

  return {
    controls: true,
    adopt: async () => new Map(),
    async start(config, { paused, trial, output }): Promise<Instance> {
      const port = trial ? '0' : (config.environment.AES_HTTP_PORT ?? '0');
      const child = spawn(command, args, {
        cwd: config.folder,
        env: {
          ...Object.fromEntries(inherited),
          ...config.environment,
          AES_HTTP_PORT: port,
          ...(paused && { AES_START_PAUSED: 'true' }),
        },
        stdio: ['ignore', 'pipe', 'pipe', 'ipc'],
        // Ctrl-C then reaches only the supervisor, which stops things in order.
        detached: process.platform !== 'win32',
      });
      await once(child, 'spawn');
      for (const input of [child.stdout, child.stderr])
        createInterface({ input: input as Readable }).on('line', output);
      const urls: string[] = [];
      child.on('error', () => {}).once('message', (url) => urls.push(String(url)));
      const closed = once(child, 'close');
      const exited = once(child, 'exit').then(async ([code]) => {
        await within(closed, LAST_OUTPUT);
        return code ?? 137;
      });
      const kill = async (): Promise<void> => {
        child.kill('SIGKILL');
        await exited;
      };
      return {
        fingerprint: config.fingerprint,
        exited,
        urls: async () => urls,
        kill,
        async stop(grace): Promise<void> {
          // Unlike a signal, this is a clean stop on Windows too.
          if (child.connected) child.disconnect();
          if (!(await within(exited, grace))) await kill();
        },
      };
    },
  };
}

function endpointCommand(): { command: string; args: string[] } {
  const args = [join(packageRoot, 'dist/cli/aes.js'), 'endpoint'];
  const hasSetpriv = process.platform === 'linux' && spawnSync('setpriv', [...DIE_WITH_PARENT, 'true']).status === 0;
  if (!hasSetpriv) return { command: process.execPath, args };
  return { command: 'setpriv', args: [...DIE_WITH_PARENT, process.execPath, ...args] };
}
