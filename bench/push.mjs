// 64 senders against a push endpoint, beside a bare Fastify server that stores nothing. docs/figures.md has the method.
import { createHmac, randomUUID } from 'node:crypto';
import { connect } from 'node:net';
import { documentOf } from './support/business.mjs';
import { siteUp } from './support/link.mjs';
import { accepts, cpuOf, endpointPids, freePort, median, quantile, root, start, until } from './support/processes.mjs';

const SENDERS = 64;
const TURNS = 3;
const REQUESTS = Number(process.env.BENCH_REQUESTS ?? 20_000);
const SECRET = 'bench-secret';
const BODY = String(documentOf(1));
const HEAD = [
  'POST / HTTP/1.1',
  'Host: localhost',
  'Content-Type: application/json',
  `Content-Length: ${Buffer.byteLength(BODY)}`,
  `X-Hub-Signature-256: sha256=${createHmac('sha256', SECRET).update(BODY).digest('hex')}`,
].join('\r\n');

const bareServer = (port) => `
  require(${JSON.stringify(`${root}node_modules/fastify`)})()
    .post('/', (request, reply) => void reply.send())
    .listen({ host: '127.0.0.1', port: ${port} });`;

/** Each sender waits for its answer before it sends again. Bare sockets leave the processor to the server. */
async function load(port) {
  const waits = [];
  let left = REQUESTS;
  const sender = () =>
    new Promise((resolve, reject) => {
      let sentAt;
      const next = () => {
        if (left-- <= 0) return resolve(socket.end());
        sentAt = performance.now();
        socket.write(`${HEAD}\r\nX-GitHub-Delivery: ${randomUUID()}\r\n\r\n${BODY}`);
      };
      const socket = connect({ host: '127.0.0.1', port, noDelay: true }, next).on('error', reject);
      // An answer has no body, and so comes in one piece.
      socket.on('data', (answer) => {
        if (answer.toString('latin1', 9, 12) !== '200') return reject(new Error(`the answer was ${answer}`));
        waits.push(performance.now() - sentAt);
        next();
      });
    });
  const began = performance.now();
  await Promise.all(Array.from({ length: SENDERS }, sender));
  return { rate: (1000 * REQUESTS) / (performance.now() - began), slowest: quantile(waits, 0.99) };
}

export async function push() {
  const port = await freePort(2);
  const bare = start(process.execPath, ['-e', bareServer(port)]);
  await until('Fastify', () => accepts(port));
  const source = { AES_SOURCE: 'push', AES_PUSH_PORT: port + 1, AES_PUSH_AUTH: 'github', AES_PUSH_SECRET: SECRET };
  const site = await siteUp({ hook: { AES_DIRECTION: 'outbound', AES_QUEUE: 'q', ...source } });
  const entrants = [
    { name: 'bare Fastify', port, pids: [bare.pid], turns: [] },
    { name: 'push, synced', port: port + 1, pids: [endpointPids(site.pid).get('hook'), site.pid], turns: [] },
  ];
  for (let turn = 0; turn <= TURNS; turn++) {
    for (const { port, pids, turns } of entrants) {
      const before = pids.map(cpuOf);
      const result = await load(port);
      const costs = pids.map((pid, index) => Math.round((1e6 * (cpuOf(pid) - before[index])) / REQUESTS));
      // The first turn warms up.
      if (turn > 0) turns.push({ ...result, costs });
    }
  }
  const sent = (TURNS + 1) * REQUESTS;
  await until(`${sent} stored messages`, async () => (await site.status()).queues[0]?.depth === sent, 30_000, 250);

  const rateOf = ({ turns }) => median(turns.map(({ rate }) => rate));
  const rows = entrants.map((entrant) => [
    entrant.name,
    {
      'requests/s': Math.round(rateOf(entrant)),
      'times the first': (rateOf(entrant) / rateOf(entrants[0])).toFixed(2),
      '99th percentile ms': median(entrant.turns.map(({ slowest }) => slowest)).toFixed(1),
      'processor µs: server + aes up': entrant.turns.at(-1).costs.join(' + '),
    },
  ]);
  console.table(Object.fromEntries(rows));
  await Promise.all([bare.stop(), site.stop()]);
}
