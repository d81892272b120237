import { connector, rest } from '../../support/connectors.ts';
import { envelope, httpServer } from '../../support/services.ts';

export const SOURCE = { AES_DIRECTION: 'outbound', AES_MARK_OPERATION: 'POST /mark/{fifo_id}' };

const bodyOf = (reply) =>
  typeof reply === 'string' || Buffer.isBuffer(reply) || reply.body !== undefined ? reply : JSON.stringify(reply);

/** An HTTP service that gives every call the same reply: a body, `{ status, headers, body }`, or else JSON. */
export async function answering(reply, env = {}, files = {}) {
  const server = await httpServer(() => bodyOf(reply));
  return { ...(await rest(server.url, env, files)), requests: server.requests };
}

/** An HTTP source with a reply for each call. */
export async function sourceOf(replies, env = {}, files = {}) {
  const server = await httpServer(({ url }) => bodyOf(replies[url.split(/[/?]/)[1] || 'pop'] ?? 'OK'));
  const twoPhases = replies.get !== undefined && { AES_PHASES: '2', AES_GET_OPERATION: 'GET /get/{fifo_id}' };
  const link = await rest(server.url, { ...SOURCE, ...twoPhases, ...env }, files);
  return { ...link, marks: () => server.requests.filter(({ url }) => url.startsWith('/mark')) };
}

export const BOOK = { AES_SERVICE_NAMESPACE: 'urn:Depot', AES_PUT_OPERATION: 'book' };
export const booked = (content) => envelope(`<d:bookResponse xmlns:d="urn:Depot">${content}</d:bookResponse>`);

/** A SOAP service without a WSDL, whose every answer has this content. */
export async function soapAnswering(content, env = {}) {
  const server = await httpServer(() => booked(content));
  return { ...(await connector({ ...BOOK, AES_SERVICE_URL: server.url, ...env })), requests: server.requests };
}
