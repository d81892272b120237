import { chmodSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { expect, test } from 'vitest';
import { shellWord } from '../../cli/output.ts';
import { AES, output, root, start, tempFolder } from '../support/programs.ts';
import { FREE_PORTS } from '../support/site.ts';

/** Each `sh` block of the page, with the lines of the `text` block that follows it. */
function steps() {
  const blocks = [...readFileSync(join(root, 'docs/tutorial.md'), 'utf8').matchAll(/^```(\w+)\n(.*?)\n```$/gms)];
  return blocks.flatMap(([, kind, script], index) => {
    const [, nextKind, shown] = blocks[index + 1] ?? [];
    return kind === 'sh' ? { script, shown: nextKind === 'text' ? shown.split('\n') : [] } : [];
  });
}

test("the tutorial's commands print what it shows, and end in a working link", async () => {
  const bin = tempFolder({ aes: `#!/bin/sh\nexec ${shellWord(process.execPath)} ${shellWord(AES)} "$@"\n` });
  chmodSync(join(bin, 'aes'), 0o755);
  const env = { ...FREE_PORTS, AES_DEMO_INTERVAL: '500ms', PATH: bin + delimiter + process.env.PATH };
  let cwd = tempFolder();
  let demo;
  let address;

  for (const { script, shown } of steps()) {
    const background = () => start('sh', ['-c', `exec ${script}`], { cwd, env, signal: 'SIGTERM' });
    if (script === 'aes demo') {
      demo = background();
      address = (await demo.entry(({ url }) => url)).url;
      await demo.entry(({ msg }) => msg.startsWith('took order'));
    } else if (script === 'aes up') {
      const site = background();
      for (const line of shown) await site.entry(({ msg }) => msg.includes(line));
    } else {
      const local = script.replaceAll('http://127.0.0.1:8081', address);
      const printed = await output('sh', ['-ec', `exec 2>&1\n${local}\necho; pwd`], { cwd, env });
      for (const line of shown) expect(printed).toContain(line);
      cwd = printed.split('\n').at(-1);
    }
  }
  const { orders } = await (await fetch(`${address}/warehouse`)).json();
  expect(orders[0]).toMatchObject({ order: 4701, customer: 'NORDLYS BAKERI' });
});
