import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { root } from './processes.mjs';

const WSDL = readFileSync(join(root, 'test/peers/php/orders.wsdl'), 'utf8');
const STEPS = { popOrdersFIFO: 'pop', getOrders: 'get', poppedOrdersFIFO: 'mark', putOrders: 'put' };
const ENTITIES = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };
export const KEYS = 64;

const escaped = (text) => text.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);
const unescaped = (text) =>
  text.replace(/&(#?)(\w+);/g, (_, numeric, name) => (numeric ? String.fromCodePoint(name) : ENTITIES[name]));

/** The document of record `n`, of about `size` bytes, with things in it that are easily changed. */
export function documentOf(n, size = 1024) {
  const head = `{"n":${n},"key":${n % KEYS},"sum":1.10,"id":9007199254740993,"name":"Zürich <&> ]]>","pad":"`;
  return `${head}${'x'.repeat(Math.max(0, size - head.length - 3))}"}`;
}

/** A FIFO of numbered records. */
export class Source {
  /** Records up to this number exist. */
  released = 0;
  marked = 0;
  /** Marks that skipped a pending record. */
  outOfTurn = 0;

  constructor({ list = 0, twoPhases = false, size = 1024 } = {}) {
    Object.assign(this, { list, twoPhases, size });
  }

  pop() {
    const record = (n) => ({ fifo_id: n, params: this.twoPhases ? `{"document_id":${n}}` : this.get(n) });
    const records = Array.from({ length: Math.min(this.list || 1, this.released - this.marked) }, (_, index) =>
      record(this.marked + 1 + index),
    );
    return JSON.stringify(this.list ? records : (records[0] ?? {}));
  }

  get(n) {
    return documentOf(Number(n), this.size);
  }

  /** Takes one id, or a JSON list of them. */
  mark(ids) {
    for (const n of [JSON.parse(ids)].flat()) {
      if (n > this.marked + 1) this.outOfTurn++;
      this.marked = Math.max(this.marked, n);
    }
    return 'OK';
  }
}

/**
 * Serves the classic contract on loopback, with a WSDL, from an object with `pop`, `get`, `mark` or `put`.
 * `around(step, effect, request)` may do something else, and resolves to the answer or to undefined for none.
 */
export async function serve(books, around = (_, effect) => effect()) {
  const server = createServer((request, response) => {
    if (request.method === 'GET')
      return response.end(WSDL.replace(/location="[^"]*"/, `location="http://${request.headers.host}/"`));
    const chunks = [];
    request
      .on('data', (chunk) => chunks.push(chunk))
      .on('end', async () => {
        const text = Buffer.concat(chunks).toString();
        const operation = /:(\w+Orders\w*)[ >]/.exec(text)[1];
        const end = text.search(/<\/(data|fifo_id|document_id)>/);
        const argument = end < 0 ? undefined : unescaped(text.slice(text.lastIndexOf('>', end) + 1, end));
        const answer = await around(
          STEPS[operation],
          () => books[STEPS[operation]](argument, request.headers['idempotency-key']),
          request,
        );
        if (answer === undefined) return;
        const body = `<o:${operation}Response xmlns:o="urn:Orders"><return>${escaped(answer)}</return></o:${operation}Response>`;
        response.setHeader('content-type', 'text/xml; charset=utf-8');
        response.end(
          `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>${body}</s:Body></s:Envelope>`,
        );
      });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  server.unref();
  const wsdl = `http://127.0.0.1:${server.address().port}/?wsdl`;
  return {
    AES_SERVICE_WSDL: wsdl,
    AES_INTERFACE: 'Orders',
    AES_SERVICE_USER: 'bench',
    AES_SERVICE_PASSWORD: 'bench-password',
    AES_PHASES: books.twoPhases ? 2 : 1,
  };
}
