// Loaded into every part when the harness is asked to break a promise, to show that it then fails.
import { IdMemory } from '../../dist/broker/storage/id-memory.js';
import { Connection } from '../../dist/common/stomp/connection.js';
import { Courier } from '../../dist/services/adapter/flow/courier.js';

function withoutWaiting(prototype, method, result) {
  const real = prototype[method];
  prototype[method] = async function hasty(...args) {
    real.apply(this, args).catch(() => {});
    return result(...args);
  };
}

const acceptAll = (load) => ({ accepted: load.map((delivery) => [delivery, { outcome: 'delivered' }]) });

const BREAKS = {
  'mark-early': () => withoutWaiting(Connection.prototype, 'send', () => ({})),
  'ack-early': () => withoutWaiting(Courier.prototype, 'deliver', acceptAll),
  'keep-repeats': () => Object.assign(IdMemory.prototype, { find: () => new Map(), add: () => {} }),
};
BREAKS[process.env.CHAOS_BREAK]();
