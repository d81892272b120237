import { once } from 'node:events';
import { connect } from 'node:net';
import { onTestFinished } from 'vitest';
import { until } from './programs.ts';

/** A STOMP client that shares no code with the product. Headers are written and read as they are on the wire. */
export class Client {
  frames = [];
  beats = 0;
  closed = false;
  #buffer = Buffer.alloc(0);
  #receipts = 0;
  #arrived = () => {};

  constructor(socket, cleanup = onTestFinished) {
    this.socket = socket;
    socket
      .on('data', (chunk) => this.#read(chunk))
      .on('error', () => {})
      .on('close', () => {
        this.closed = true;
        this.#arrived();
      });
    cleanup(() => void socket.destroy());
  }

  static async open(port, cleanup) {
    const socket = connect({ port, host: '127.0.0.1', noDelay: true });
    await once(socket, 'connect');
    return new Client(socket, cleanup);
  }

  static async login(port, headers, cleanup) {
    return (await Client.open(port, cleanup)).login(headers);
  }

  async login(headers = {}) {
    this.write('CONNECT', { 'accept-version': '1.2', host: '/', login: 'guest', passcode: 'guest', ...headers });
    this.connected = await this.next('CONNECTED');
    return this;
  }

  write(command, headers = {}, body = '') {
    this.socket.write(frame(command, headers, body));
  }

  /** Resolves to the frame's RECEIPT. */
  request(command, headers, body) {
    const receipt = `r${++this.#receipts}`;
    this.write(command, { ...headers, receipt }, body);
    return this.next('RECEIPT', (found) => found.headers['receipt-id'] === receipt);
  }

  send(queue, body, headers) {
    return this.request(
      'SEND',
      { destination: destination(queue), persistent: 'true', 'content-length': Buffer.byteLength(body), ...headers },
      body,
    );
  }

  async sendAll(queue, bodies, headers) {
    for (const body of bodies) await this.send(queue, body, headers);
  }

  subscribe(queue, headers) {
    return this.request('SUBSCRIBE', {
      id: queue,
      destination: destination(queue),
      ack: 'client-individual',
      ...headers,
    });
  }

  ack(message, headers) {
    return this.request('ACK', { id: message.headers.ack, ...headers });
  }

  /** Takes the first such frame. One wait at a time. */
  async next(command = 'MESSAGE', matches = () => true) {
    for (;;) {
      const index = this.frames.findIndex((found) => found.command === command && matches(found));
      if (index >= 0) return this.frames.splice(index, 1)[0];
      if (this.closed)
        throw new Error(
          `closed before ${command}: ${this.frames.find((found) => found.command === 'ERROR')?.headers.message}`,
        );
      await new Promise((resolve) => {
        this.#arrived = resolve;
      });
    }
  }

  async take(count) {
    const messages = [];
    while (messages.length < count) messages.push(await this.next());
    return messages;
  }

  /** The messages that the broker has sent by the time it has answered twice more. */
  async rest() {
    for (const transaction of ['a', 'b']) {
      this.write('BEGIN', { transaction });
      await this.request('ABORT', { transaction });
    }
    return this.take(this.frames.filter(({ command }) => command === 'MESSAGE').length);
  }

  /** Resolves to the ERROR, once the connection has closed. */
  async error() {
    const error = await this.next('ERROR');
    await until(() => this.closed);
    return error;
  }

  #read(chunk) {
    let buffer = Buffer.concat([this.#buffer, chunk]);
    for (;;) {
      for (; buffer[0] === 10; buffer = buffer.subarray(1)) this.beats++;
      const blank = buffer.indexOf('\n\n');
      if (blank < 0) break;
      const [command, ...lines] = buffer.toString('utf8', 0, blank).split('\n');
      const headers = Object.fromEntries(lines.map((line) => line.split(/:(.*)/s).slice(0, 2)).reverse());
      const end = headers['content-length'] ? blank + 2 + Number(headers['content-length']) : buffer.indexOf(0, blank);
      if (end < 0 || end >= buffer.length) break;
      const body = buffer.subarray(blank + 2, end);
      this.frames.push({ command, lines, headers, body, text: body.toString() });
      buffer = buffer.subarray(end + 1);
    }
    this.#buffer = buffer;
    this.#arrived();
  }
}

const destination = (queue) => (queue.startsWith('/') ? queue : `/queue/${queue}`);

export function frame(command, headers = {}, body = '') {
  const lines = Object.entries(headers)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => `${name}:${value}\n`);
  return Buffer.concat([Buffer.from(`${command}\n${lines.join('')}\n`), Buffer.from(body), Buffer.alloc(1)]);
}

export const texts = (messages) => messages.map(({ text }) => text);

/** A header of STOMP 1.2 without its escapes. */
export const unescaped = (value) =>
  value.replace(/\\(.)/g, (_, code) => ({ c: ':', n: '\n', r: '\r', '\\': '\\' })[code]);
