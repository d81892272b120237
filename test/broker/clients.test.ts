import { join } from 'node:path';
import { Client, Versions } from '@stomp/stompjs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { WebSocket } from 'ws';
import { broker } from '../support/parts.ts';
import { lacks, output, root } from '../support/programs.ts';

const ALL = ['1.0', '1.1', '1.2'];
const PYTHON = '"$(command -pv python3)"';

for (const [name, program, script, check, versions] of [
  ['stomp.py', PYTHON, 'client.py', '-c "import stomp"', ALL],
  ['Net::Stomp', 'perl', 'client.pl', '-MNet::Stomp -e1', ['1.0']],
  ["Ruby's stomp", 'ruby', 'client.rb', '-rstomp -e1', ALL],
]) {
  describe.skipIf(lacks(name, `${program} ${check}`))(name, () => {
    test.for(versions)('sends in a transaction, receives and acknowledges in STOMP %s', async (version) => {
      const running = await broker();
      const args = [join(root, 'test/broker/clients', script), String(running.port), version];
      expect(await output('sh', ['-c', `${program} "$@"`, 'sh', ...args], { env: { LC_ALL: 'C.UTF-8' } })).toBe(
        'héllo a:b',
      );
      await expect.poll(() => running.status()).toMatchObject({ connections: 0, queues: [{ depth: 0 }] });
      expect(running.entries.filter(({ level }) => level !== 'info')).toEqual([]);
    });
  });
}

test.for(ALL)('stompjs carries text and bytes over WebSocket in STOMP %s', async (version) => {
  const running = await broker();
  const stompVersions = new Versions([version]);
  const received = [];
  const client = new Client({
    stompVersions,
    webSocketFactory: () => new WebSocket(`${running.url.replace('http', 'ws')}/ws`, stompVersions.protocolVersions()),
    connectHeaders: { login: 'guest', passcode: 'guest' },
    onConnect() {
      client.publish({ destination: '/queue/q', body: 'é' });
      client.publish({ destination: '/queue/q', binaryBody: Uint8Array.of(0, 255, 0) });
      const receive = (message) => {
        received.push([...message.binaryBody]);
        message.ack();
      };
      client.subscribe('/queue/q', receive, { ack: 'client-individual' });
    },
  });
  client.activate();
  onTestFinished(() => client.deactivate());
  await expect
    .poll(() => received)
    .toEqual([
      [195, 169],
      [0, 255, 0],
    ]);
  await expect.poll(() => running.depth('q')).toBe(0);
});
