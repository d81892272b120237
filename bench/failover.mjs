// A link over three RabbitMQ 4 nodes on loopback, whose quorum queue loses its leader in mid-flow.
// With the argument "rabbitmq" they are Debian's, of version 3.
import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { chmodSync, readFileSync } from 'node:fs';
import { loadavg } from 'node:os';
import { join } from 'node:path';
import { Target } from './chaos/books.mjs';
import { Source, serve } from './support/business.mjs';
import { siteUp } from './support/link.mjs';
import { accepts, freePort, root, scratch, start, until } from './support/processes.mjs';

const RECORDS = 2000;
const NAMES = ['one', 'two', 'three'];
const [kind = 'rabbitmq4'] = process.argv.slice(2);
const isDebians = kind === 'rabbitmq';
const prefix = isDebians
  ? '/usr'
  : execFileSync('bash', [join(root, 'test/brokers/get-rabbitmq4')])
      .toString()
      .trim();
const first = await freePort(15);
const cookie = randomUUID();
const members = NAMES.map(
  (name, index) => `cluster_formation.classic_config.nodes.${index + 1} = ${name}@localhost\n`,
).join('');

const nodes = [];
for (const [index, name] of NAMES.entries()) {
  const port = first + 5 * index;
  const folder = scratch({
    '.erlang.cookie': cookie,
    'more.conf': `cluster_formation.discovery_retry_limit = 1\n${members}`,
  });
  chmodSync(join(folder, '.erlang.cookie'), 0o400);
  // The first node's script keeps the name server, so the leader is put on the last.
  const child = start('bash', [join(root, 'test/brokers/run'), kind, String(port), folder], {
    CLUSTER_NODE: name,
    CLUSTER_EPMD_PORT: first + 2,
  });
  await until(name, () => accepts(port));
  nodes.unshift({ name: `${name}@localhost`, port, folder, child });
}

function queue() {
  const env = {
    ...process.env,
    HOME: nodes[2].folder,
    PATH: `${prefix}/bin:${process.env.PATH}`,
    ERL_EPMD_PORT: first + 2,
    ERL_FLAGS: '-start_epmd false -kernel inet_dist_use_interface {127,0,0,1}',
  };
  const args = ['-n', nodes[2].name, '--formatter', 'json', 'list_queues', 'name', 'leader', 'members'];
  const program = join(prefix, 'lib/rabbitmq', isDebians ? 'bin' : 'sbin', 'rabbitmqctl');
  return JSON.parse(execFileSync(program, args, { env })).find(({ name }) => name === 'orders');
}

const [source, target] = [new Source(), new Target(false)];
const shared = { AES_QUEUE: 'orders', AES_QUEUE_TYPE: 'quorum' };
const site = await siteUp(
  {
    out: { ...shared, ...(await serve(source)), AES_DIRECTION: 'outbound' },
    in: { ...shared, ...(await serve(target)), AES_DIRECTION: 'inbound' },
  },
  { AES_BROKER_URL: nodes.map(({ port }) => `stomp://127.0.0.1:${port}`).join() },
);
const before = queue();
if (before.members.length !== NAMES.length) throw new Error(`the nodes formed no cluster: ${before.members}`);
const leader = nodes.find(({ name }) => name === before.leader);
source.released = RECORDS;
await until('the flow', () => target.keys.size >= RECORDS / 4);
process.kill(Number(readFileSync(join(leader.folder, 'broker.pid'), 'utf8')), 'SIGKILL');
const [killedAt, markedThen] = [performance.now(), source.marked];
await until('the flow to resume', () => target.keys.size > markedThen + 2);
const pause = Math.round(performance.now() - killedAt);
await until('every record', () => target.keys.size === RECORDS).catch(() => {});

const broken = { lost: RECORDS - target.keys.size, ...target.broken };
console.log({
  load: loadavg()[0],
  members: before.members,
  killed: leader.name,
  newLeader: queue().leader,
  'ms until it flowed again': pause,
  restarts: await site.restarts(),
  repeats: target.repeats,
  broken,
});
await site.stop();
for (const { child } of nodes) await child.stop();
process.exit(Object.values(broken).some(Boolean) ? 1 : 0);
