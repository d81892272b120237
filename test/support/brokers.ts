import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { LOGIN } from './parts.ts';
import { accepts, freePort, lacks, output, root, start, startAes, tempFolder, until } from './programs.ts';

const GET_RABBITMQ_4 = join(root, 'test/brokers/get-rabbitmq4');

export const lacksRabbitMq = () => lacks('RabbitMQ', 'test -x /usr/lib/rabbitmq/bin/rabbitmq-server');
export const lacksRabbitMq4 = () => lacks('RabbitMQ 4', `bash '${GET_RABBITMQ_4}' --installed`);
export const lacksActiveMq = () => lacks('ActiveMQ', 'test -f /usr/share/activemq/bin/activemq.jar');

/** A broker in its own process, on a fixed port and folder, which can be killed and started again. */
export async function brokerProcess(kind, cleanup, files = {}) {
  const port = await freePort(5);
  const folder = tempFolder(files, cleanup, 'aes-broker-');
  let program;
  const broker = {
    kind,
    port,
    folder,
    env: { ...LOGIN, AES_BROKER_URL: `stomp://127.0.0.1:${port}` },
    async start() {
      const env = { ...LOGIN, AES_STOMP_PORT: port, AES_HTTP_PORT: port + 1, AES_DATA_DIR: folder };
      program =
        kind === 'built-in'
          ? startAes(['broker'], { env, cleanup })
          : start('bash', [join(root, 'test/brokers/run'), kind, String(port), folder], { cleanup, signal: 'SIGTERM' });
      await until(() => accepts(port), 240_000);
    },
    /** Runs `rabbitmqctl`. */
    async control(...args) {
      const prefix = kind === 'rabbitmq4' ? await output('bash', [GET_RABBITMQ_4, '--installed']) : '/usr';
      const program = join(prefix, 'lib/rabbitmq', kind === 'rabbitmq4' ? 'sbin' : 'bin', 'rabbitmqctl');
      const env = {
        HOME: folder,
        PATH: `${prefix}/bin:${process.env.PATH}`,
        ERL_EPMD_PORT: port + 2,
        ERL_FLAGS: '-start_epmd false -kernel inet_dist_use_interface {127,0,0,1}',
      };
      return output(program, ['--node', 'stomp@localhost', ...args], { env });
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
