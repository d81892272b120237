// Sources without an outbox, at their stated sizes. `BENCH_RECORDS` sets the length of the first load.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { api, cpuOf, freePort, memoryOf, startAes, startBroker, until } from './support/processes.mjs';

const PAGE = 500;
const PER_SECOND = 4;
const EPOCH = Date.UTC(2020, 0, 1);
const PATIENCE = 1_800_000;

const stampOf = (index) => new Date(EPOCH + Math.floor(index / PER_SECOND) * 1000).toISOString().replace('.000', '');

/** A broker, a source that makes up `count` records, and a way to start their endpoint. */
async function listOf(count, settings) {
  const source = { served: 0, edited: -1 };
  const server = createServer((request, response) => {
    const query = new URL(request.url, 'http://source').searchParams;
    const seconds = query.has('since') ? Math.ceil((Date.parse(query.get('since')) - EPOCH) / 1000) : 0;
    const from = Math.max(0, seconds) * PER_SECOND + Number(query.get('offset'));
    const items = [];
    for (let id = from; id < Math.min(count, from + PAGE); id++)
      items.push({ id, changed: stampOf(id), name: id === source.edited ? 'Edited' : `Customer ${id}` });
    source.served += items.length;
    response.end(JSON.stringify({ items }));
  });
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  const broker = await startBroker('aes');
  const port = await freePort();
  const env = {
    AES_NAME: 'changes',
    AES_DIRECTION: 'outbound',
    AES_QUEUE: 'changes',
    AES_HTTP_PORT: port,
    AES_BROKER_URL: `stomp://127.0.0.1:${broker.port}`,
    AES_SOURCE: 'changes',
    AES_PROTOCOL: 'http',
    AES_SERVICE_URL: `http://127.0.0.1:${server.address().port}`,
    AES_POP_OPERATION: 'GET /items?sort=changed,id',
    AES_POP_RESULT: 'items',
    AES_KEY: 'id',
    ...settings,
  };
  const depth = async () => (await api(broker.port + 1, '/status'))?.queues[0]?.depth ?? 0;
  const isLoaded = async () => {
    const position = (await api(port, '/status'))?.position;
    return position && !position.firstLoad;
  };
  return {
    source,
    depth,
    stop: () => broker.stop(),
    start: () => startAes(['endpoint'], env),
    queued: (least) => until(`${least} messages`, async () => (await depth()) >= least, PATIENCE, 200),
    loaded: () => until('the end of the load', isLoaded, PATIENCE, 200),
  };
}

const secondsSince = (time) => ((performance.now() - time) / 1000).toFixed(1);
const usage = ({ pid }) =>
  `${cpuOf(pid).toFixed(1)} s of processor time, ${Math.round(memoryOf(pid, 'VmHWM'))} MB at most`;

async function firstLoad() {
  const count = Number(process.env.BENCH_RECORDS ?? 1_000_000);
  const { source, depth, start, queued, loaded, stop } = await listOf(count, {
    AES_POP_REQUEST: '{"since": $since, "offset": $offset}',
    AES_CURSOR: 'changed',
    AES_START_FROM: stampOf(0),
  });
  let began = performance.now();
  const killed = start();
  await queued(count / 2);
  console.log(`first half of ${count} records: ${secondsSince(began)} s, ${usage(killed)}`);
  killed.kill('SIGKILL');

  began = performance.now();
  const resumed = start();
  await loaded();
  console.log(`second half, after a kill: ${secondsSince(began)} s, ${usage(resumed)}`);
  console.log(`${await depth()} messages are queued; the source listed ${source.served} records`);
  if ((await depth()) !== count) throw new Error('records are missing or doubled');
  await resumed.stop();
  await stop();
}

async function wholeList() {
  const count = 100_000;
  const settings = { AES_POP_REQUEST: '{"offset": $offset}', AES_DELETIONS: 'true', AES_POLL_INTERVAL: '10ms' };
  const { source, depth, start, queued, loaded, stop } = await listOf(count, settings);
  let began = performance.now();
  const endpoint = start();
  await loaded();
  console.log(`${count} records without a cursor: ${secondsSince(began)} s`);

  began = performance.now();
  const served = source.served;
  source.edited = count - 1;
  await queued(count + 1);
  await until('three polls', () => source.served >= served + 3 * count, PATIENCE, 200);
  console.log(`three more readings, with one change: ${secondsSince(began)} s; in all ${usage(endpoint)}`);
  if ((await depth()) !== count + 1) throw new Error('records are missing or doubled');
  await endpoint.stop();
  await stop();
}

export const changesParts = { 'first-load': firstLoad, 'whole-list': wholeList };
