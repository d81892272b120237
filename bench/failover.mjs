// A link over three RabbitMQ nodes on loopback, whose quorum queue loses its leader in mid-flow.
import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { chmodSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Target } from './chaos/books.mjs';
import { Source, serve } from './support/business.mjs';
import { siteUp } from './support/link.mjs';
import { accepts, freePort, root, scratch, start, until } from './support/processes.mjs';

const RECORDS = 2000;
const NAMES = ['one', 'two', 'three'];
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
    'cluster.conf': `cluster_formation.discovery_retry_limit = 1\n${members}`,
  });
  chmodSync(join(folder, '.erlang.cookie'), 0o400);
  // The first node's script keeps the name server, so the leader is put on the last.
  const child = start('bash', [join(root, 'test/brokers/run'), 'rabbitmq', String(port), folder], {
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
    ERL_EPMD_PORT: first + 2,
    ERL_FLAGS: '-start_epmd false -kernel inet_dist_use_interface {127,0,0,1}',
  };
  const args = ['-n', nodes[2].name, '--formatter', 'json', 'list_queues', 'name', 'leader', 'members'];
  return JSON.parse(execFileSync('/usr/lib/rabbitmq/bin/rabbitmqctl', args, { env }))[0];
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
