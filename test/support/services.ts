import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { buffer } from 'node:stream/consumers';
import { SaxesParser } from 'saxes';
import { onTestFinished } from 'vitest';
import { freePort } from './programs.ts';

export const SOAP11 = 'http://schemas.xmlsoap.org/soap/envelope/';
export const SOAP12 = 'http://www.w3.org/2003/05/soap-envelope';

export const escaped = (text) => text.replace(/[&<>\r]/g, (character) => `&#${character.charCodeAt(0)};`);
export const envelope = (body, ns = SOAP11) =>
  `<s:Envelope xmlns:s="${ns}" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xmlns:xsd="http://www.w3.org/2001/XMLSchema"><s:Body>${body}</s:Body></s:Envelope>`;
export const answer = (text, operation = 'putOrders') =>
  envelope(`<o:${operation}Response xmlns:o="urn:Orders"><return>${escaped(text)}</return></o:${operation}Response>`);
export const fault = (code, text = 'no') =>
  envelope(`<s:Fault><faultcode>s:${code}</faultcode><faultstring>${escaped(text)}</faultstring></s:Fault>`);

/**
 * An HTTP server whose handler returns `{ status, headers, body }`, only a body, or nothing if it has
 * dealt with the response itself.
 */
export async function httpServer(handle, { tls, host = '127.0.0.1', cleanup = onTestFinished } = {}) {
  const requests = [];
  const listener = async (incoming, response) => {
    const body = await buffer(incoming).catch(() => undefined);
    if (!body) return;
    const { method, url, headers, socket } = incoming;
    const request = {
      method,
      url,
      headers,
      socket,
      body,
      text: body.toString(),
      from: socket.remoteAddress,
      at: performance.now(),
    };
    requests.push(request);
    const result = await handle(request, response);
    if (result === undefined) return;
    const reply = typeof result === 'string' || Buffer.isBuffer(result) ? { body: result } : result;
    response.writeHead(reply.status ?? 200, reply.headers).end(reply.body);
  };
  const server = tls ? createSecureServer(tls, listener) : createServer(listener);
  const port = await freePort();
  await once(server.listen(port, host), 'listening');
  const down = () => {
    server.close();
    server.closeAllConnections();
  };
  cleanup(down);
  const url = `${tls ? 'https' : 'http'}://${host.includes(':') ? `[${host}]` : host}:${port}`;
  return { server, requests, port, url, down, up: () => once(server.listen(port, host), 'listening') };
}

/** Each element without children, as `[name, text]`. */
export function leaves(xml) {
  const found = [];
  const parser = new SaxesParser({ xmlns: true });
  let text;
  parser.on('opentag', () => {
    text = '';
  });
  parser.on('text', (piece) => {
    if (text !== undefined) text += piece;
  });
  parser.on('closetag', ({ local }) => {
    if (text !== undefined) found.push([local, text]);
    text = undefined;
  });
  parser.write(xml).close();
  return found;
}

const PROTOCOLS = {
  soap: {
    env: { AES_INTERFACE: 'Orders' },
    read({ headers, text }) {
      const operation = /#(\w+)/.exec(headers.soapaction)[1];
      const [user, pass, argument] = leaves(text.replace(/<soap:Header>.*<\/soap:Header>/s, '')).map(
        ([, value]) => value,
      );
      const name = { popOrdersFIFO: 'pop', getOrders: 'get', poppedOrdersFIFO: 'mark', putOrders: 'put' }[operation];
      return { name, login: `${user}:${pass}`, argument };
    },
    answer: (text) => answer(text),
    refusal: (text) => ({ status: 500, body: fault('Client', text) }),
    wrongLogin: { status: 500, body: fault('Client', 'wrong password') },
  },
  http: {
    env: {
      AES_PROTOCOL: 'http',
      AES_POP_OPERATION: 'GET /pop',
      AES_GET_OPERATION: 'GET /get/{document_id}',
      AES_MARK_OPERATION: 'POST /mark/{fifo_id}',
      AES_PUT_OPERATION: 'POST /put',
    },
    read({ url, headers, text }) {
      const [, name, id] = url.split('/');
      return { name, login: atob(headers.authorization.slice(6)), argument: id ? decodeURIComponent(id) : text };
    },
    answer: (text) => text,
    refusal: (text) => ({ status: 422, body: text }),
    wrongLogin: { status: 400, body: 'wrong password' },
  },
};

/**
 * A source and a target in one, with its own books. `on.pop`, `on.get`, `on.mark` and `on.put` see a
 * call first, and may answer in its place.
 */
export async function business(protocolName = 'soap', options = {}) {
  const protocol = PROTOCOLS[protocolName];
  const books = {
    pending: [],
    documents: new Map(),
    marked: [],
    received: [],
    keys: [],
    calls: [],
    on: {},
    listSize: 0,
  };
  const record = (id) =>
    `{"fifo_id":${id},"params":${JSON.stringify(options.twoPhases ? `{"document_id":${id}}` : books.documents.get(id))}}`;
  const steps = {
    pop() {
      if (books.listSize) return `[${books.pending.slice(0, books.listSize).map(record)}]`;
      return books.pending.length > 0 ? record(books.pending[0]) : '{}';
    },
    get: (id) => books.documents.get(id),
    mark(id) {
      books.pending = books.pending.filter((other) => other !== id);
      books.marked.push(id);
      return 'OK';
    },
    put(data, { headers }) {
      books.received.push(data);
      books.keys.push(headers['idempotency-key']);
      return 'OK';
    },
  };
  const server = await httpServer(async (request, response) => {
    const { name, login, argument } = protocol.read(request);
    books.calls.push(name);
    if (login !== 'demo:s3cret-pw') return protocol.wrongLogin;
    const instead = await books.on[name]?.(argument, request, response);
    if (instead) return instead;
    return name !== 'mark' && argument?.includes('poison')
      ? protocol.refusal('that is poison')
      : protocol.answer(steps[name](argument, request));
  }, options);
  return Object.assign(books, server, {
    protocol,
    env: {
      ...protocol.env,
      AES_SERVICE_URL: server.url,
      AES_SERVICE_USER: 'demo',
      AES_SERVICE_PASSWORD: 's3cret-pw',
      ...(options.twoPhases && { AES_PHASES: '2' }),
    },
    count: (name) => books.calls.filter((call) => call === name).length,
    enqueue(documents, firstId = books.documents.size + 1) {
      for (const [index, document] of documents.entries()) {
        const id = String(BigInt(firstId) + BigInt(index));
        books.documents.set(id, document);
        books.pending.push(id);
      }
      return documents;
    },
  });
}

export const numbered = (count, from = 1) => Array.from({ length: count }, (_, index) => `{"n":${from + index}}`);

/** Lets a test hold a call and release it. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => {
    open = () => resolve(undefined);
  });
  return { opened, open };
}
