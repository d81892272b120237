import { Source, serve } from '../../support/business.mjs';
import { QueueWatch, release, Target } from '../books.mjs';
import { callSteps, exposedTo } from '../calls.mjs';

/**
 * Promises 1 to 5, over SOAP: single records in two phases to one queue, and lists to two queues, of which one is
 * read with concurrency.
 */
export async function outboxLink(steps) {
  const [single, list] = [new Source({ twoPhases: true }), new Source({ list: 20 })];
  const readers = [
    { name: 'single-in', source: single, settings: { AES_QUEUE: 'single' } },
    { name: 'plain-in', source: list, settings: { AES_QUEUE: 'plain' } },
    { name: 'keyed-in', source: list, settings: { AES_QUEUE: 'keyed', AES_CONCURRENCY: 8, AES_ORDER_KEY: 'key' } },
  ].map((reader) => ({ ...reader, target: new Target(reader.name === 'keyed-in'), watch: new QueueWatch() }));

  const endpoints = {};
  for (const [name, source, queues] of [
    ['single-out', single, 'single'],
    ['list-out', list, 'plain,keyed'],
  ]) {
    const service = await serve(source, exposedTo(steps, name));
    endpoints[name] = {
      settings: { AES_DIRECTION: 'outbound', AES_QUEUE: queues, ...service },
      steps: [...callSteps('pop', 'mark'), ...(source.twoPhases ? callSteps('get') : []), 'SEND', 'RECEIPT'],
    };
  }
  for (const { name, settings, target, watch } of readers) {
    endpoints[name] = {
      settings: { AES_DIRECTION: 'inbound', ...settings, ...(await serve(target, exposedTo(steps, name))) },
      steps: ['MESSAGE', ...callSteps('put'), 'ACK', 'RECEIPT'],
      watch,
    };
  }

  const sum = (count) => readers.reduce((total, reader) => total + count(reader), 0);
  return {
    endpoints,
    feed(records) {
      release(single, records * 0.3);
      release(list, records * 0.7);
    },
    isRead: () => [single, list].every((source) => source.marked >= source.released),
    verdict: () => ({
      records: single.released + list.released,
      repeatsAtTargets: sum(({ target }) => target.repeats),
      broken: {
        markedOutOfTurn: single.outOfTurn + list.outOfTurn,
        lost: sum(({ source, target }) => source.released - target.keys.size),
        duplicatesInQueue: sum(({ watch }) => watch.duplicates.size),
        changed: sum(({ target }) => target.broken.changed),
        outOfOrder: sum(({ target }) => target.broken.outOfOrder),
        repeatsUnderAnotherKey: sum(({ target }) => target.broken.repeatsUnderAnotherKey),
      },
    }),
  };
}
