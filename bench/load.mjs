#!/usr/bin/env node
// STOMP 1.2 load generator and delivery checker over raw TCP. docs/figures.md describes its use.
import { randomBytes } from 'node:crypto';
import { connect } from 'node:net';
import { parseArgs } from 'node:util';

const STAMP = 16; // a body starts with: producer u32, sequence u32, send time f64
const SHIFTS = 251; // the rest is a window into a fixed pattern, moved per message
const LINGER_MS = 250; // how long consumers wait for stray messages after the last
const NUL = Buffer.alloc(1);

const options = readOptions();
const { mode, messages, size, producers, consumers } = options;
const pattern = makePattern(size + SHIFTS);
const seen = new Uint8Array(messages);
const lastSequence = new Array(producers).fill(-1);
const receiptMs = [];
const endToEndMs = [];
const counts = { sent: 0, receipted: 0, received: 0, duplicates: 0, outOfOrder: 0, corrupt: 0 };
const firstReceipt = deferred();
const allReceived = deferred();
let startedAt;
let lastProgressAt;

function readOptions() {
  const text = (value) => ({ type: 'string', ...(value && { default: value }) });
  try {
    const { values } = parseArgs({
      options: {
        port: text(),
        host: text('127.0.0.1'),
        login: text('guest'),
        passcode: text('guest'),
        vhost: text('/'),
        messages: text('10000'),
        size: text('1024'),
        window: text('100'),
        producers: text('1'),
        consumers: text('1'),
        prefetch: text('200'),
        mode: text('both'),
        queue: text(),
        timeout: text('60'),
        ids: { type: 'boolean', default: false },
        header: { type: 'string', multiple: true, default: [] },
      },
    });
    const limits = {
      port: [1, 65535],
      messages: [1, 1e7],
      size: [STAMP, 2 ** 26],
      window: [1, 1e6],
      producers: [1, 1000],
      consumers: [1, 1000],
      prefetch: [1, 32767],
      timeout: [1, 86400],
    };
    for (const [name, [min, max]] of Object.entries(limits)) {
      const n = Number(values[name]);
      values[name] = n;
      if (!Number.isInteger(n) || n < min || n > max) throw new Error(`--${name} must be ${min}..${max}`);
    }
    if (!['both', 'fill', 'drain'].includes(values.mode)) throw new Error('--mode must be both, fill or drain');
    if (values.mode !== 'both' && !values.queue) throw new Error(`--mode ${values.mode} needs --queue`);
    const queue = values.queue ?? `load-${randomBytes(6).toString('hex')}`;
    const extraHeaders = values.header.map((header) => {
      const colon = header.indexOf(':');
      if (colon < 1) throw new Error('--header must be name:value');
      return `${escapeHeader(header.slice(0, colon))}:${escapeHeader(header.slice(colon + 1))}\n`;
    });
    const destination = escapeHeader(queue.startsWith('/') ? queue : `/queue/${queue}`);
    return { ...values, target: `destination:${destination}\n${extraHeaders.join('')}` };
  } catch (error) {
    console.error(error.message);
    process.exit(2);
  }
}

function deferred() {
  let resolve;
  const promise = new Promise((r) => (resolve = r));
  return { promise, resolve };
}

function escapeHeader(text) {
  return text.replace(/[\\:\r\n]/g, (c) => ({ '\\': '\\\\', ':': '\\c', '\r': '\\r', '\n': '\\n' })[c]);
}

/** The same bytes in every run, so that one run can drain what another filled. */
function makePattern(length) {
  const bytes = Buffer.allocUnsafe(length);
  for (let i = 0, x = 1; i < length; i++) {
    x = (Math.imul(x, 1664525) + 1013904223) | 0;
    bytes[i] = x >>> 24;
  }
  return bytes;
}

function payload(index) {
  return pattern.subarray(index % SHIFTS, (index % SHIFTS) + size - STAMP);
}

/** A header's value as on the wire (still escaped), from a head that ends in LF. */
function header(head, name) {
  const at = head.indexOf(`\n${name}:`);
  if (at < 0) return undefined;
  const start = at + name.length + 2;
  return head.slice(start, head.indexOf('\n', start));
}

class Connection {
  onReceipt = () => {};
  onMessage = () => {};
  #socket = connect({ host: options.host, port: options.port, noDelay: true });
  #chunks = [];
  #buffered = 0;
  #needed = 0;
  #waiting = new Map();
  #closing = false;

  static async open() {
    const connection = new Connection();
    const { vhost, login, passcode } = options;
    connection.write(`CONNECT\naccept-version:1.2\nhost:${vhost}\nlogin:${login}\npasscode:${passcode}\n\n\0`);
    await new Promise((resolve) => connection.#waiting.set('CONNECTED', resolve));
    return connection;
  }

  constructor() {
    this.#socket.on('data', (chunk) => this.#read(chunk));
    this.#socket.on('error', (error) => this.#closing || finish(error.message));
    this.#socket.on('close', () => {
      if (!this.#closing) finish('the broker closed the connection');
      this.#waiting.get('DISCONNECT')?.();
    });
  }

  /** Everything written in one turn of the event loop leaves in one system call. */
  write(data) {
    if (!this.#socket.writableCorked) {
      this.#socket.cork();
      process.nextTick(() => this.#socket.uncork());
    }
    this.#socket.write(data);
  }

  request(command, headers = '') {
    this.write(`${command}\n${headers}receipt:${command}\n\n\0`);
    return new Promise((resolve) => this.#waiting.set(command, resolve));
  }

  close() {
    this.#closing = true;
    return this.request('DISCONNECT');
  }

  #read(chunk) {
    this.#chunks.push(chunk);
    this.#buffered += chunk.length;
    if (this.#buffered < this.#needed) return;
    const data = this.#chunks.length === 1 ? chunk : Buffer.concat(this.#chunks);
    this.#needed = 0;
    let at = 0;
    for (;;) {
      while (data[at] === 10 || data[at] === 13) at++;
      const lf = data.indexOf('\n\n', at);
      const crlf = data.subarray(at, lf < 0 ? data.length : lf + 1).indexOf('\n\r\n');
      if (lf < 0 && crlf < 0) break;
      const bodyStart = crlf < 0 ? lf + 2 : at + crlf + 3;
      const head = data.toString('utf8', at, bodyStart).replaceAll('\r\n', '\n');
      const length = header(head, 'content-length');
      const end = length === undefined ? data.indexOf(0, bodyStart) : bodyStart + Number(length);
      if (end < 0 || end >= data.length) {
        this.#needed = end + 1 - at;
        break;
      }
      if (data[end] !== 0) finish('a frame does not end in NUL');
      this.#dispatch(head, data.subarray(bodyStart, end));
      at = end + 1;
    }
    this.#buffered = data.length - at;
    this.#chunks = this.#buffered ? [data.subarray(at)] : [];
  }

  #dispatch(head, body) {
    const command = head.slice(0, head.indexOf('\n'));
    if (command === 'MESSAGE') this.onMessage(head, body);
    else if (command === 'CONNECTED') this.#waiting.get(command)();
    else if (command === 'RECEIPT') {
      const id = header(head, 'receipt-id');
      (this.#waiting.get(id) ?? this.onReceipt)(id);
    } else finish(`${command}: ${header(head, 'message')} ${body.toString('utf8', 0, 200)}`);
  }
}

/** An id as an endpoint makes it: name, rising fifo_id and digest. */
function idHeader(producer, sequence) {
  return `aes-id:load-${producer}\\c${sequence}\\c${Math.random().toString(16).slice(2).padEnd(16, '0')}\n`;
}

/** Producer p sends messages p, p + producers, p + 2 * producers, and so on. */
async function produce(connection, producer) {
  if (mode === 'fill' && producer > 0) await firstReceipt.promise;
  const total = Math.ceil((messages - producer) / producers);
  const prefix = Buffer.from(`SEND\n${options.target}persistent:true\ncontent-length:${size}\nreceipt:`);
  const inFlight = new Map();
  let next = 0;
  return new Promise((resolve) => {
    const pump = () => {
      for (; next < total && inFlight.size < options.window; next++) {
        const stamp = Buffer.allocUnsafe(STAMP);
        const now = performance.now();
        stamp.writeUInt32BE(producer, 0);
        stamp.writeUInt32BE(next, 4);
        stamp.writeDoubleBE(now, 8);
        inFlight.set(String(next), now);
        const body = payload(next * producers + producer);
        connection.write(
          Buffer.concat([
            prefix,
            Buffer.from(`${next}\n${options.ids ? idHeader(producer, next) : ''}\n`),
            stamp,
            body,
            NUL,
          ]),
        );
        counts.sent++;
      }
      if (inFlight.size === 0) resolve();
    };
    connection.onReceipt = (id) => {
      if (!inFlight.has(id)) finish(`unexpected receipt ${id}`);
      lastProgressAt = performance.now();
      receiptMs.push(lastProgressAt - inFlight.get(id));
      inFlight.delete(id);
      if (++counts.receipted === 1) firstReceipt.resolve();
      pump();
    };
    pump();
  });
}

function verify(body) {
  if (body.length !== size) return void counts.corrupt++;
  const producer = body.readUInt32BE(0);
  const sequence = body.readUInt32BE(4);
  const index = sequence * producers + producer;
  if (producer >= producers || index >= messages || !payload(index).equals(body.subarray(STAMP))) {
    return void counts.corrupt++;
  }
  if (seen[index]) return void counts.duplicates++;
  seen[index] = 1;
  counts.received++;
  if (consumers === 1 && sequence < lastSequence[producer]) counts.outOfOrder++;
  lastSequence[producer] = sequence;
  lastProgressAt = performance.now();
  if (mode === 'both') endToEndMs.push(lastProgressAt - body.readDoubleBE(8));
}

function subscribe(connection) {
  connection.onMessage = (head, body) => {
    verify(body);
    connection.write(`ACK\nid:${header(head, 'ack')}\n\n\0`);
    if (counts.received === messages) allReceived.resolve();
  };
  const prefetch = `prefetch-count:${options.prefetch}\nactivemq.prefetchSize:${options.prefetch}\n`;
  return connection.request('SUBSCRIBE', `id:0\n${options.target}ack:client-individual\n${prefetch}`);
}

function percentiles(samples) {
  if (samples.length === 0) return null;
  const sorted = Float64Array.from(samples).sort();
  const at = (share) => Number(sorted[Math.ceil(share * sorted.length) - 1].toFixed(2));
  return { p50: at(0.5), p99: at(0.99) };
}

function finish(error) {
  const done = mode === 'fill' ? counts.receipted : counts.received;
  const seconds = (lastProgressAt - startedAt) / 1000 || 0;
  const missing = messages - done;
  const ok = !error && missing + counts.duplicates + counts.outOfOrder + counts.corrupt === 0;
  console.log(
    JSON.stringify({
      ok,
      error,
      mode,
      messages,
      size,
      window: options.window,
      producers,
      consumers,
      seconds: Number(seconds.toFixed(3)),
      messagesPerSecond: seconds ? Math.round(done / seconds) : 0,
      receiptMs: percentiles(receiptMs),
      endToEndMs: percentiles(endToEndMs),
      ...counts,
      missing,
      generatorCpuSeconds: Number(((process.cpuUsage().user + process.cpuUsage().system) / 1e6).toFixed(2)),
    }),
  );
  process.exit(ok ? 0 : 1);
}

setTimeout(finish, options.timeout * 1000, `timed out after ${options.timeout} s`);
const openMany = (count) => Promise.all(Array.from({ length: count }, () => Connection.open()));
const senders = await openMany(mode === 'drain' ? 0 : producers);
const receivers = await openMany(mode === 'fill' ? 0 : consumers);

startedAt = performance.now();
// RabbitMQ fails when two connections create a quorum queue at once, so consumers
// subscribe in turn and, when there are none, the first producer goes ahead.
for (const connection of receivers) await subscribe(connection);
if (mode !== 'drain') startedAt = performance.now();
await Promise.all(senders.map(produce));
if (mode !== 'fill') {
  await allReceived.promise;
  await new Promise((resolve) => setTimeout(resolve, LINGER_MS));
}
await Promise.all([...senders, ...receivers].map((connection) => connection.close()));
finish();
