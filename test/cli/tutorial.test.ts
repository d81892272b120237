import { expect, test } from 'vitest';
import { blocksOf, pathWithAes } from '../support/manual.ts';
import { freePort, output, start, tempFolder } from '../support/programs.ts';
import { FREE_PORTS } from '../support/site.ts';

/** Each `sh` block of the page, with the lines of the `text` block that follows it. */
function steps() {
  const blocks = blocksOf('docs/tutorial.md');
  return blocks.flatMap(({ kind, text: script }, index) => {
    const next = blocks[index + 1];
    return kind === 'sh' ? { script, shown: next?.kind === 'text' ? next.text.split('\n') : [] } : [];
  });
}

test("the tutorial's commands print what it shows, and end in a working link", async () => {
  const env = { ...FREE_PORTS, AES_HTTP_PORT: await freePort(), AES_DEMO_INTERVAL: '500ms', PATH: pathWithAes() };
  let cwd = tempFolder();
  let demo;
  let address;

  for (const { script, shown } of steps()) {
    const background = (ports = {}) =>
      start('sh', ['-c', `exec ${script}`], { cwd, env: { ...env, ...ports }, signal: 'SIGTERM' });
    if (script === 'aes demo') {
      demo = background(FREE_PORTS);
      address = (await demo.entry(({ url }) => url)).url;
      await demo.entry(({ msg }) => msg.startsWith('took order'));
    } else if (script === 'aes up') {
      const site = background();
      for (const line of shown) await site.entry(({ msg }) => msg.includes(line));
    } else if (script.startsWith('aes find')) {
      // The history follows a moment behind the log.
      for (const line of shown) await expect.poll(() => output('sh', ['-c', script], { cwd, env })).toContain(line);
    } else {
      const local = script.replaceAll('http://127.0.0.1:8081', address);
      const printed = await output('sh', ['-ec', `exec 2>&1\n${local}\necho; pwd`], { cwd, env });
      for (const line of shown) expect(printed).toContain(line);
      cwd = printed.split('\n').at(-1);
    }
  }
  const { orders, addresses } = await (await fetch(`${address}/warehouse`)).json();
  expect(orders[0]).toMatchObject({ order: 4701 });
  expect(addresses.C1).toMatchObject({ name: 'CAFÉ ZÜRICH' });
});
