import { once } from 'node:events';
import { request } from 'node:http';
import { setTimeout } from 'node:timers/promises';
import { freePort } from '../../support/processes.mjs';
import { QueueWatch } from '../books.mjs';
import { callSteps, exposedTo, serveJson } from '../calls.mjs';

const SENDERS = 4;
const PER_DELIVERY = 3;
const SECRET = 'chaos-push-secret';

/** Each sends one delivery at a time, until it gets a success. One in five is later sent again all the same. */
class Senders {
  /** Deliveries up to this number exist. */
  released = 0;
  taken = 0;
  accepted = 0;
  repeats = 0;
  /** Answers that are neither a success nor a 503. */
  oddAnswers = 0;
  #port;
  #steps;

  constructor(port, steps, random) {
    this.#port = port;
    this.#steps = steps;
    for (let sender = 0; sender < SENDERS; sender++) void this.#keepSending(random);
  }

  async #keepSending(random) {
    for (let before; ; ) {
      while (this.taken >= this.released) await setTimeout(20);
      const delivery = ++this.taken;
      await this.#untilAccepted(delivery);
      if (before && random() < 0.2) {
        this.repeats++;
        await this.#untilAccepted(before);
      }
      before = delivery;
      this.accepted++;
    }
  }

  async #untilAccepted(delivery) {
    while (!(await this.#post(delivery).catch(() => false))) await setTimeout(100);
  }

  async #post(delivery) {
    const events = Array.from({ length: PER_DELIVERY }, (_, place) => ({ n: delivery * PER_DELIVERY + place }));
    const headers = { authorization: `Bearer ${SECRET}`, 'content-type': 'application/json', 'x-id': delivery };
    const signal = AbortSignal.timeout(3000);
    const asking = request({ host: '127.0.0.1', port: this.#port, method: 'POST', headers, signal });
    let isLost = false;
    const lose = () => {
      isLost = true;
      asking.destroy();
    };
    const line = { cut: lose, stall: lose, halfOpen: lose };
    asking.on('error', () => {}).end(JSON.stringify({ events }), () => this.#steps.emit('push-out request', line));
    const [response] = await once(asking, 'response');
    response.on('error', () => {}).resume();
    if (response.statusCode === 200) this.#steps.emit('push-out answer', line);
    else if (response.statusCode !== 503) this.oddAnswers++;
    return response.statusCode === 200 && !isLost;
  }
}

/** Promise 8: senders that repeat themselves, with deliveries of several messages. */
export async function pushLink(steps, random) {
  const [port, watch, arrived] = [await freePort(), new QueueWatch(), new Set()];
  const senders = new Senders(port, steps, random);
  const target = {
    put({ n }) {
      arrived.add(n);
      return { body: { stored: n } };
    },
  };
  const endpoints = {
    'push-out': {
      settings: {
        AES_DIRECTION: 'outbound',
        AES_QUEUE: 'pushed',
        AES_SOURCE: 'push',
        AES_PUSH_PORT: port,
        AES_PUSH_AUTH: 'bearer',
        AES_PUSH_SECRET: SECRET,
        AES_PUSH_ID: '$headers.`x-id`',
        AES_PUSH_RESULT: 'events',
      },
      steps: ['request', 'SEND', 'COMMIT', 'RECEIPT', 'answer'],
    },
    'push-in': {
      settings: {
        AES_DIRECTION: 'inbound',
        AES_QUEUE: 'pushed',
        ...(await serveJson(target, exposedTo(steps, 'push-in'))),
        AES_PUT_OPERATION: 'POST /put',
      },
      // The outbox's link strikes at the other steps of a plain put.
      steps: callSteps('put'),
      watch,
    },
  };
  return {
    endpoints,
    feed(records) {
      const isLow = senders.released === senders.taken;
      senders.released = Math.max(senders.released + Number(isLow), Math.ceil(records / PER_DELIVERY));
    },
    isRead: () => senders.accepted === senders.released,
    verdict: () => ({
      records: senders.accepted * PER_DELIVERY,
      repeatsOfAcceptedDeliveries: senders.repeats,
      broken: {
        lost: Math.max(0, senders.accepted * PER_DELIVERY - arrived.size),
        duplicatesInQueue: watch.duplicates.size,
        oddAnswers: senders.oddAnswers,
      },
    }),
  };
}
