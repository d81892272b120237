import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Teardown } from '../common/lifecycle.ts';
import { createLog } from '../common/logging/log.ts';
import type { DemoSettings } from '../common/settings/demo.ts';
import { type Variables, variablesOf } from '../common/settings/variables.ts';
import { listens } from './listens.ts';
import { note, terminal } from './output.ts';

const HOST = '127.0.0.1';

/** Whether one of these settings' values is an address at the demo. */
export function namesDemo(...layers: Variables[]): boolean {
  return layers.some((variables) => [...variables.values()].some(({ value }) => /^http:\/\/demo:8081\b/i.test(value)));
}

/**
 * Runs `work` with the defaults that lead `demo:8081` to a site's demo. While the site is not
 * running, a temporary demo with one pending order stands in.
 */
export function withDemo<T>(demo: DemoSettings | undefined, work: (defaults: Variables) => Promise<T>): Promise<T> {
  if (!demo) return work(new Map());
  return Teardown.guard(async (teardown) => {
    const port = (await listens(demo.AES_HTTP_PORT, HOST)) ? demo.AES_HTTP_PORT : await standIn(demo, teardown);
    const result = await work(variablesOf({ AES_CONNECT_TO: `demo:8081=${HOST}:${port}` }));
    await teardown.run();
    return result;
  });
}

async function standIn(demo: DemoSettings, teardown: Teardown): Promise<string> {
  const { startDemo } = await import('../services/demo/demo.ts');
  const { Shop } = await import('../services/demo/shop.ts');
  const data = mkdtempSync(join(tmpdir(), 'aes-demo-'));
  teardown.add(() => rmSync(data, { recursive: true, force: true }));
  const log = createLog({ AES_LOG_LEVEL: 'silent', AES_LOG_FORMAT: 'text' }, terminal);
  new Shop(join(data, 'demo'), log).takeOrder();
  const part = await startDemo({ ...demo, AES_HOST: HOST, AES_HTTP_PORT: 0, AES_DATA_DIR: data }, log);
  teardown.add(() => part.stop());
  note("The site's demo is not running, so a temporary one stands in.");
  return new URL(part.url).port;
}
