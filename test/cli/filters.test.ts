import { expect, test } from 'vitest';
import { aes } from '../support/programs.ts';
import { httpServer } from '../support/services.ts';
import { siteOf, siteUp } from '../support/site.ts';

const filtering = (bySetting, byHook) => ({
  AES_QUEUE: 'q',
  AES_PROTOCOL: 'http',
  AES_FILTER: `n != ${bySetting}`,
  files: { 'hooks.mjs': `export const filter = ({ data }) => data.n !== ${byHook};` },
});

test('the log and aes try say which of the two filters dropped a message', async () => {
  const waiting = new Set([1, 2, 3, 4]);
  const { url } = await httpServer((request) => {
    waiting.delete(Number(request.url.split('/mark/')[1]));
    return request.method === 'GET' ? JSON.stringify([...waiting].map((n) => ({ fifo_id: n, params: { n } }))) : 'OK';
  });
  const source = { AES_DIRECTION: 'outbound', AES_MARK_OPERATION: 'POST /mark/{fifo_id}' };
  const cwd = siteOf({
    out: { ...filtering(1, 2), ...source, AES_SERVICE_URL: url },
    in: { ...filtering(3, 4), AES_DIRECTION: 'inbound', AES_SERVICE_URL: url },
  });
  expect((await aes(['try', 'out'], { cwd })).stderr).toContain('would be dropped by AES_FILTER');
  expect((await aes(['try', 'in'], { cwd, input: '{"n": 4}' })).stderr).toContain(
    'The filter hook dropped the message',
  );

  const { program } = await siteUp(cwd);
  for (const line of [
    'AES_FILTER filtered out record 1',
    'the filter hook filtered out record 2',
    'AES_FILTER filtered out out:3:',
    'the filter hook filtered out out:4:',
  ])
    await program.entry(({ event, msg }) => event === 'filtered' && msg.startsWith(line));
});
