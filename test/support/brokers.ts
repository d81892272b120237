import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { LOGIN } from './parts.ts';
import { accepts, freePort, lacks, root, start, startAes, tempFolder, until } from './programs.ts';

export const lacksRabbitMq = () => lacks('RabbitMQ', 'test -x /usr/lib/rabbitmq/bin/rabbitmq-server');
export const lacksActiveMq = () => lacks('ActiveMQ', 'test -f /usr/share/activemq/bin/activemq.jar');

/** A broker in its own process, on a fixed port and folder, which can be killed and started again. */
export async function brokerProcess(kind, cleanup) {
  const port = await freePort(5);
  const folder = tempFolder({}, cleanup, 'aes-broker-');
  let program;
  const broker = {
    port,
    folder,
    env: { ...LOGIN, AES_BROKER_URL: `stomp://127.0.0.1:${port}` },
    async start() {
      const env = { ...LOGIN, AES_STOMP_PORT: port, AES_HTTP_PORT: port + 1, AES_DATA_DIR: folder };
      program =
        kind === 'built-in'
          ? startAes(['broker'], { env, cleanup })
          : start('bash', [join(root, 'test/brokers/run'), kind, String(port), folder], { cleanup, signal: 'SIGTERM' });
      await until(() => accepts(port), 90_000);
    },
    async kill() {
      process.kill(
        kind === 'built-in' ? program.child.pid : Number(readFileSync(join(folder, 'broker.pid'), 'utf8')),
        'SIGKILL',
      );
      await program.exited;
    },
  };
  await broker.start();
  return broker;
}
