import { Source, serve } from '../../support/business.mjs';
import { QueueWatch, release } from '../books.mjs';
import { callSteps, exposedTo, serveJson } from '../calls.mjs';

const SIZE = 20;
const ONE_BAD_IN = 211;

/** Takes a list whole or not at all, and refuses one with a bad record in it. */
class BulkTarget {
  /** By record: the id of its first arrival. */
  ids = new Map();
  repeats = 0;
  repeatsUnderAnotherId = 0;
  outOfOrder = 0;
  #last = 0;

  put({ ids, numbers }) {
    if (numbers.some((n) => n % ONE_BAD_IN === 0)) return { status: 422, body: { error: 'a bad record' } };
    for (const [place, n] of numbers.entries()) {
      if (!this.ids.has(n)) {
        this.ids.set(n, ids[place]);
        if (n < this.#last) this.outOfOrder++;
        this.#last = n;
      } else if (this.ids.get(n) === ids[place]) this.repeats++;
      else this.repeatsUnderAnotherId++;
    }
    return { body: { stored: numbers.length } };
  }
}

/** Batches at both ends. Each bad record must be parked, and no other. */
export async function batchesLink(steps) {
  const [source, target, watch] = [new Source({ list: SIZE }), new BulkTarget(), new QueueWatch()];
  const shared = { AES_QUEUE: 'batches', AES_BATCH_SIZE: SIZE };
  const endpoints = {
    'batches-out': {
      settings: {
        AES_DIRECTION: 'outbound',
        ...shared,
        ...(await serve(source, exposedTo(steps, 'batches-out'))),
        AES_MARK_REQUEST: '{"fifo_id": $string([fifo_id])}',
      },
      steps: [...callSteps('pop', 'mark'), 'SEND', 'RECEIPT'],
    },
    'batches-in': {
      settings: {
        AES_DIRECTION: 'inbound',
        ...shared,
        ...(await serveJson(target, exposedTo(steps, 'batches-in'))),
        AES_PUT_OPERATION: 'POST /put',
        AES_PUT_REQUEST: '{"ids": $ids, "numbers": [n]}',
      },
      steps: ['MESSAGE', ...callSteps('put'), 'ACK', 'RECEIPT'],
      watch,
    },
  };
  return {
    endpoints,
    feed: (records) => release(source, records),
    isRead: () => source.marked >= source.released,
    verdict(queues) {
      const bad = Math.floor(source.released / ONE_BAD_IN);
      const parked = queues.find(({ name }) => name === 'batches.dead')?.depth ?? 0;
      return {
        records: source.released,
        repeatsAtTargets: target.repeats,
        parked,
        broken: {
          markedOutOfTurn: source.outOfTurn,
          lost: source.released - bad - target.ids.size,
          wronglyParked: Math.abs(parked - bad),
          duplicatesInQueue: watch.duplicates.size,
          outOfOrder: target.outOfOrder,
          repeatsUnderAnotherId: target.repeatsUnderAnotherId,
        },
      };
    },
  };
}
