import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';

const SOAP_OK = `<e:Envelope xmlns:e="http://schemas.xmlsoap.org/soap/envelope/"><e:Body>
  <n:answerResponse xmlns:n="urn:Notes"><result>OK</result></n:answerResponse></e:Body></e:Envelope>`;

/**
 * The sources and targets of the fixtures' sites, which know them as systems.example.
 * Below `/<kind>` are `outbox`, `documents/<id>` and `inbox`; `/soap` says OK to any call.
 */
export async function startSystems() {
  const systems = {
    /** The ids that are not marked yet, by kind. */
    pending: { orders: [], invoices: [], notes: [] },
    /** The bodies that were accepted, by kind. */
    received: { orders: [], invoices: [], notes: [], soap: [] },
    marksFail: false,
    refusedId: undefined,
  };

  function answer(method, [kind, resource, id], body) {
    if (kind === 'soap') {
      systems.received.soap.push(body);
      return [200, SOAP_OK];
    }
    if (resource === 'documents') return [200, { kind, number: Number(id), customer: 'Zoë' }];
    if (resource === 'inbox') {
      const document = JSON.parse(body);
      if (systems.refusedId && document.number === systems.refusedId) return [422, { message: 'no such customer' }];
      systems.received[kind].push(document);
      return [200, {}];
    }
    if (method === 'GET') {
      const [next] = systems.pending[kind];
      return [200, next ? { fifo_id: next, params: { document_id: next } } : {}];
    }
    if (systems.marksFail) return [503, {}];
    systems.pending[kind] = systems.pending[kind].filter((pending) => pending !== Number(id));
    return [200, {}];
  }

  const server = createServer(async (request, response) => {
    const path = request.url.split('?')[0].split('/').slice(1);
    const [status, body] = answer(request.method, path, await text(request).catch(() => '{}'));
    const isXml = typeof body === 'string';
    response.writeHead(status, { 'content-type': isXml ? 'text/xml' : 'application/json' });
    response.end(isXml ? body : JSON.stringify(body));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return Object.assign(systems, {
    env: { AES_CONNECT_TO: `systems.example:80=127.0.0.1:${server.address().port}` },
    close() {
      server.close();
      server.closeAllConnections();
    },
  });
}
