// Searches in a large history, through the API of a running site. docs/figures.md has the method.
import { hash } from 'node:crypto';
import { join } from 'node:path';
import { History } from '../dist/supervisor/history/history.js';
import { freePort, memoryOf, quantile, scratch, startAes, TOKEN, until } from './support/processes.mjs';

const MESSAGES = Number(process.env.BENCH_MESSAGES ?? 1_000_000);
const SEARCHES = 200;
const DAY = 86_400_000;
const began = Date.now() - 6 * DAY;

const digestOf = (n) => hash('sha256', String(n), 'hex').slice(0, 16);
const idOf = (n) => `orders-out:${n}:${digestOf(n)}`;
/** Keys come in no order, and each has two messages that are far apart. */
const keyOf = (n) => `SO-${digestOf(n % (MESSAGES / 2)).slice(0, 10)}`;

function eventsOf(n) {
  const time = began + Math.floor((n / MESSAGES) * 6 * DAY);
  const bytes = Buffer.from(JSON.stringify({ order: keyOf(n), customer: `customer ${n}.`, note: 'x'.repeat(150) }));
  const body = { bytes, size: bytes.length };
  const put = {
    call: 'put',
    request: { method: 'POST', url: 'http://erp.example/orders', headers: {}, body },
    answer: { status: 204, headers: {} },
    milliseconds: 5,
  };
  const common = { time, id: idOf(n), key: keyOf(n), endpoint: 'orders-out' };
  const queued = { ...common, queue: 'orders', publishedAt: time };
  return [
    { ...common, kind: 'read' },
    { ...queued, kind: 'queued', message: { headers: { 'aes-id': common.id }, body } },
    { ...common, kind: 'marked' },
    { ...queued, kind: 'delivered', endpoint: 'orders-in', attempt: 1, exchanges: [put] },
  ];
}

function fill(folder) {
  const history = new History(folder, { AES_HISTORY: 7 * DAY, AES_HISTORY_SIZE: 4 * 2 ** 30 }, console);
  const start = performance.now();
  for (let first = 0; first < MESSAGES; first += 500) {
    history.add(Array.from({ length: Math.min(500, MESSAGES - first) }, (_, n) => eventsOf(first + n)).flat());
  }
  const { size, since, gaps } = history.status();
  history.close();
  if (since || gaps.length > 0) throw new Error('the history has not kept every message');
  const rate = Math.round((1000 * MESSAGES) / (performance.now() - start));
  console.log(`${MESSAGES} messages take ${Math.round(size / 2 ** 20)} MiB, and were stored at ${rate} a second`);
}

const site = scratch({ 'endpoints/.keep': '', 'data/supervisor/.keep': '' });
fill(join(site, 'data/supervisor'));
const port = await freePort();
const child = startAes(['up', site], {
  AES_HTTP_PORT: port,
  AES_STOMP_PORT: 0,
  AES_HISTORY: '7d',
  AES_HISTORY_SIZE: '4GiB',
});

async function ask(path, query) {
  const url = `http://127.0.0.1:${port}/api/v1/history${path}?${new URLSearchParams(query)}`;
  const answer = await fetch(url, { headers: { authorization: `Bearer ${TOKEN}` } });
  if (!answer.ok) throw new Error(await answer.text());
  return answer.json();
}
await until('the site', () => ask('').catch(() => false));

const searches = {
  key: [keyOf, 2],
  'unknown key': [(n) => `NO-${n}`, 0],
  id: [idOf, 1],
  fifo_id: [String, 1],
};
const table = {};
for (const [name, [textOf, expected]] of Object.entries(searches)) {
  const taken = [];
  for (let turn = 0; turn < SEARCHES; turn++) {
    const q = textOf(Math.floor(Math.random() * MESSAGES));
    const start = performance.now();
    const { messages } = await ask('/story', { q });
    taken.push(performance.now() - start);
    if (messages.length !== expected) throw new Error(`${q} has ${messages.length} messages`);
  }
  table[name] = { 'median ms': quantile(taken, 0.5).toFixed(1), 'slowest ms': Math.max(...taken).toFixed(1) };
}
console.table(table);

const pages = [];
const found = [];
let after;
do {
  const start = performance.now();
  const page = await ask('/text', { q: 'customer 7.', from: new Date(began).toISOString(), ...(after && { after }) });
  pages.push(performance.now() - start);
  found.push(...page.messages.map(({ id }) => id));
  after = page.next;
} while (after);
if (found.join() !== idOf(7)) throw new Error(`the text search has found ${found}`);
const seconds = (pages.reduce((sum, each) => sum + each) / 1000).toFixed(1);
console.log(
  `A text search through all takes ${seconds} s, and can be stopped within ${Math.round(Math.max(...pages))} ms`,
);
console.log(`The site takes ${memoryOf(child.pid)} MB`);
await child.stop();
