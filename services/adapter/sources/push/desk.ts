import type { Socket } from 'node:net';
import type { EndpointSettings } from '../../../../common/settings/endpoint.ts';
import { formatSize } from '../../../../common/units.ts';
import type { HttpCall } from '../../data/http-call.ts';
import type { Inlet } from '../listener.ts';
import type { Outgoing, Witness } from '../source.ts';
import { Bodies, type Share, type Unread } from './bodies.ts';
import type { Deliveries, Delivery } from './deliveries.ts';
import { type Format, PLAIN_TEXT } from './format.ts';
import { Guard } from './guard.ts';
import { isSignedPing, isUnsignedPing, MAX_PING_SIZE, mayBeUnsignedPing, tokenToEcho } from './handshakes.ts';
import type { Outcome, Outcomes } from './outcomes.ts';
import type { Answer, Desk, Visit } from './port.ts';
import type { Headers } from './signatures.ts';

/** In seconds. */
const RETRY_AFTER = '5';

export interface DeskParts {
  settings: EndpointSettings;
  format: Format;
  deliveries: Deliveries;
  inlet: Inlet;
  outcomes: Outcomes;
  witness?: Witness;
}

/** Takes each request through its checks, the cheapest first. Nothing of a stranger's is parsed, stored or logged. */
export class PushDesk implements Desk {
  readonly #parts: DeskParts;
  readonly #guard: Guard;
  readonly #bodies = new Bodies();

  constructor(parts: DeskParts) {
    this.#parts = parts;
    this.#guard = new Guard(parts.settings);
  }

  async answer(visit: Visit): Promise<Answer> {
    const { method } = visit.request;
    const share = { bytes: 0 };
    try {
      const token = tokenToEcho(this.#parts.settings, visit.query);
      if (token !== undefined) return this.#handshake(visit, token);
      return method === 'POST' || method === 'PUT' ? await this.#receive(visit, share) : this.#otherMethod(visit);
    } catch (error) {
      return this.#unavailable(visit, `answering it failed with ${error instanceof Error ? error.name : 'an error'}`);
    } finally {
      this.#bodies.release(share);
    }
  }

  garbled(socket: Socket): void {
    const { outcomes } = this.#parts;
    outcomes.count('invalid');
    outcomes.say('warn', 'cut a connection whose request was not HTTP, or came too slowly', socket.remoteAddress);
  }

  async #receive(visit: Visit, share: Share): Promise<Answer> {
    const { settings } = this.#parts;
    const { AES_PUSH_MAX_SIZE: limit } = settings;
    const { request } = visit;
    const headers = request.headers as Headers;

    const checkBody = this.#guard.inspect(headers, request.socket);
    if (typeof checkBody === 'string') {
      const ping = mayBeUnsignedPing(settings, headers) && (await this.#bodies.read(request, MAX_PING_SIZE, share));
      if (Buffer.isBuffer(ping) && isUnsignedPing(ping)) return this.#handshake(visit);
      return this.#unauthorized(visit, checkBody);
    }
    const raw = await this.#bodies.read(request, limit, share);
    if (typeof raw === 'string') return this.#unread(visit, raw);
    const flaw = checkBody(raw);
    if (flaw) return this.#unauthorized(visit, flaw);
    if (isSignedPing(settings, headers)) return this.#handshake(visit);

    visit.trust();
    const encoding = headers['content-encoding'];
    const body = encoding === undefined ? raw : await this.#bodies.decompress(raw, encoding, limit, share);
    if (typeof body === 'string') return this.#unread(visit, body);
    if (body) return this.#store(visit, { body, headers });
    return this.#store(visit, { body: raw, headers, flaw: 'the body is not in a known Content-Encoding' });
  }

  async #store(visit: Visit, delivery: Delivery): Promise<Answer> {
    const { inlet, deliveries, outcomes, witness } = this.#parts;
    const started = performance.now();
    let messages: Outgoing[] = [];
    const reception = await inlet.take(async () => {
      messages = await deliveries.messagesOf(delivery);
      return messages;
    });
    if (reception === 'unavailable') return this.#unavailable(visit, 'the endpoint is paused, or cannot store it');
    outcomes.count(reception);
    const answer = await deliveries.answerTo(delivery);
    witness?.answered(messages, () => callOf(visit, delivery, answer, performance.now() - started));
    return answer;
  }

  #otherMethod(visit: Visit): Answer {
    const { format, outcomes } = this.#parts;
    const description = visit.request.method === 'GET' ? format.describe?.(visit) : undefined;
    if (description) {
      outcomes.count('wsdl');
      return description;
    }
    const answer = this.#refuse(visit, 'invalid', 405, 'Only POST and PUT are taken.', 'it is no POST or PUT');
    return withHeaders(answer, { allow: 'POST, PUT' });
  }

  #handshake({ request }: Visit, token?: string): Answer {
    const { outcomes } = this.#parts;
    outcomes.count('handshake');
    outcomes.say('info', "answered a sender's handshake", request.socket.remoteAddress);
    return { status: 200, headers: PLAIN_TEXT, body: token };
  }

  #unauthorized(visit: Visit, reason: string): Answer {
    const answer = this.#refuse(visit, 'unauthorized', 401, 'The signature or login is missing or wrong.', reason);
    const { challenge } = this.#guard;
    return challenge ? withHeaders(answer, { 'www-authenticate': challenge }) : answer;
  }

  #unread(visit: Visit, why: Unread): Answer {
    if (why === 'busy') return this.#unavailable(visit, 'too many large bodies are in hand');
    // Its connection is gone, and is counted there.
    if (why === 'unfinished') return { status: 400 };
    const limit = formatSize(this.#parts.settings.AES_PUSH_MAX_SIZE);
    const reason = `its body is larger than AES_PUSH_MAX_SIZE, ${limit}`;
    return this.#refuse(visit, 'too_large', 413, `The body is larger than ${limit}.`, reason);
  }

  #unavailable(visit: Visit, reason: string): Answer {
    const answer = this.#refuse(visit, 'unavailable', 503, 'It cannot be stored now. Send it again later.', reason);
    return withHeaders(answer, { 'retry-after': RETRY_AFTER });
  }

  /** The sender gets the sentence, and the operator the reason. */
  #refuse({ request }: Visit, outcome: Outcome, status: number, sentence: string, reason: string): Answer {
    const { format, outcomes } = this.#parts;
    outcomes.count(outcome);
    outcomes.say('warn', `refused a request with ${status}: ${reason}`, request.socket.remoteAddress);
    return format.failure(status, sentence, request.headers as Headers);
  }
}

function callOf({ request, path, query }: Visit, delivery: Delivery, answer: Answer, milliseconds: number): HttpCall {
  const { method = 'POST', socket } = request;
  const url = new URL(`${'encrypted' in socket ? 'https' : 'http'}://endpoint`);
  Object.assign(url, { host: request.headers.host, pathname: path, search: query });
  return {
    name: 'push',
    request: { method, url, headers: delivery.headers, body: delivery.body },
    answer: { status: answer.status, headers: answer.headers ?? {}, body: Buffer.from(answer.body ?? '') },
    milliseconds,
  };
}

const withHeaders = (answer: Answer, more: Answer['headers']): Answer => ({
  ...answer,
  headers: { ...answer.headers, ...more },
});
