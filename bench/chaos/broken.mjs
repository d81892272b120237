// Loaded into every part when the harness is asked to break a promise, to show that it then fails.
import { randomUUID } from 'node:crypto';
import { IdMemory } from '../../dist/broker/storage/id-memory.js';
import { Connection } from '../../dist/common/stomp/connection.js';
import { Refusal } from '../../dist/services/adapter/failures.js';
import { Courier } from '../../dist/services/adapter/flow/courier.js';
import { Groups } from '../../dist/services/adapter/flow/groups.js';
import { Receiver } from '../../dist/services/adapter/flow/receiver.js';
import { Horizon } from '../../dist/services/adapter/sources/changes/rule/horizon.js';
import { Ledger } from '../../dist/services/adapter/sources/changes/rule/ledger.js';
import { BatchTarget } from '../../dist/services/adapter/targets/batch.js';
import { Finder } from '../../dist/services/adapter/targets/find/find.js';
import { Runs } from '../../dist/supervisor/history/runs.js';

/** `instead` gets a function that calls the real method, and then the arguments. */
function replace({ prototype }, method, instead) {
  const real = prototype[method];
  if (!real) throw new Error(`there is no method ${method} to break`);
  prototype[method] = function replaced(...args) {
    return instead(() => real.apply(this, args), ...args);
  };
}

function withoutWaiting(type, method, result) {
  replace(type, method, async (real, ...args) => {
    real().catch(() => {});
    return result(...args);
  });
}

const DELIVERED = { outcome: 'delivered' };
const acceptAll = (load) => ({ accepted: load.map((delivery) => [delivery, DELIVERED]) });

export const BREAKS = {
  'mark-early': () => withoutWaiting(Connection, 'send', () => ({})),
  'ack-early': () => withoutWaiting(Courier, 'deliver', acceptAll),
  'keep-repeats'() {
    replace(IdMemory, 'find', () => new Map());
    replace(IdMemory, 'add', () => {});
  },
  'no-overlap': () => replace(Horizon, 'patience', () => 0),
  'forget-doubts': () => replace(Ledger, 'entry', (real) => (real()?.inDoubt ? undefined : real())),
  'answer-early': () => withoutWaiting(Receiver, 'take', () => 'stored'),
  'ignore-push-ids'() {
    replace(Groups, 'join', (real, parcels) => {
      for (const parcel of parcels) parcel.id += randomUUID();
      return real();
    });
  },
  'no-find-after-crash'() {
    replace(Finder, 'deliver', (real, { message }, put) => (message.headers.redelivered === 'true' ? put() : real()));
  },
  'drop-refused-batch'() {
    replace(BatchTarget, 'deliver', (real, messages) =>
      real().catch((error) => (error instanceof Refusal ? messages.map(() => DELIVERED) : Promise.reject(error))),
    );
  },
  'hide-gaps'() {
    replace(Runs, 'take', (real) => real() && []);
    replace(Runs, 'silent', () => []);
  },
};
for (const name of process.env.CHAOS_BREAK?.split(',') ?? []) BREAKS[name]();
