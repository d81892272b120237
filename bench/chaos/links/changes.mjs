import { QueueWatch } from '../books.mjs';
import { callSteps, exposedTo, serveJson } from '../calls.mjs';

const PAGE = 50;
const OVERLAP = 4000;
/** Only the latest records are edited, so that each comes to rest, and a skipped change is not mended by a later one. */
const EDITED = 30;
const QUIET_POLLS = 20;

const toSecond = (time) => `${new Date(time).toISOString().slice(0, 19)}Z`;

/**
 * Lists its customers by a stamp of whole seconds, in pages by offset, and commits up to the overlap late. An even
 * customer counts its versions. An odd one goes back and forth between two states, often under one stamp.
 */
class ChangingSource {
  customers = [];
  changes = 0;
  polls = 0;
  #random;

  constructor(random) {
    this.#random = random;
  }

  change() {
    const isNew = this.customers.length === 0 || this.#random() < 0.3;
    if (isNew) this.customers.push({ number: this.customers.length + 1, version: 0, updated: '' });
    const fromEnd = isNew ? 0 : Math.floor(this.#random() * Math.min(EDITED, this.customers.length));
    const customer = this.customers.at(-1 - fromEnd);
    customer.version = customer.number % 2 === 0 ? customer.version + 1 : 1 - customer.version;
    const stamp = toSecond(Date.now() - this.#random() ** 2 * (OVERLAP - 1000));
    if (stamp > customer.updated) customer.updated = stamp;
    this.changes++;
  }

  pop({ since, offset }) {
    if (offset === '0') this.polls++;
    const listed = this.customers
      .filter(({ updated }) => updated >= since)
      .sort((one, other) => one.updated.localeCompare(other.updated) || one.number - other.number);
    return { body: structuredClone({ customers: listed.slice(Number(offset), Number(offset) + PAGE) }) };
  }
}

/** Ignores `Idempotency-Key`: each put makes a row. A find shows the newest, so that a double holds nothing up. */
class ForgetfulTarget {
  /** By customer's number. */
  rows = new Map();
  outOfOrder = 0;

  find({ number }) {
    return { body: structuredClone({ rows: this.rows.get(Number(number))?.slice(-1) ?? [] }) };
  }

  put(customer) {
    this.rows.set(customer.number, [...(this.rows.get(customer.number) ?? []), customer]);
    return { status: 201, body: customer };
  }

  update(customer) {
    const row = this.rows.get(customer.number).at(-1);
    if (customer.number % 2 === 0 && customer.version < row.version) this.outOfOrder++;
    return { body: { ...Object.assign(row, customer) } };
  }
}

function versionIn(body) {
  const { number, version } = JSON.parse(body);
  return number % 2 === 0 ? `${number} ${version}` : undefined;
}

/** Promises 7 and 9: a source that edits itself, to a target with a find. The two must end up equal. */
export async function changesLink(steps, random) {
  const [source, target, watch] = [new ChangingSource(random), new ForgetfulTarget(), new QueueWatch(versionIn)];
  const endpoints = {
    'changes-out': {
      settings: {
        AES_DIRECTION: 'outbound',
        AES_QUEUE: 'customers',
        ...(await serveJson(source, exposedTo(steps, 'changes-out'))),
        AES_SOURCE: 'changes',
        AES_POP_OPERATION: 'GET /pop?sort=updated,number',
        AES_POP_REQUEST: '{"since": $since, "offset": $offset}',
        AES_POP_RESULT: 'customers',
        AES_KEY: 'number',
        AES_CURSOR: 'updated',
        AES_START_FROM: '2020-01-01T00:00:00Z',
        AES_OVERLAP: `${OVERLAP}ms`,
        AES_POLL_INTERVAL: '200ms',
      },
      steps: [...callSteps('pop'), 'memory', 'memory stored', 'SEND', 'RECEIPT'],
    },
    'changes-in': {
      settings: {
        AES_DIRECTION: 'inbound',
        AES_QUEUE: 'customers',
        ...(await serveJson(target, exposedTo(steps, 'changes-in'))),
        AES_FIND_OPERATION: 'GET /find',
        AES_FIND_REQUEST: '{"number": number}',
        AES_FIND_RESULT: 'rows',
        AES_PUT_OPERATION: 'POST /put',
        AES_PUT_REQUEST: '{"number": number, "version": version, "updated": updated}',
        AES_UPDATE_OPERATION: 'PUT /update',
      },
      steps: ['MESSAGE', ...callSteps('find', 'put', 'update'), 'ACK', 'RECEIPT'],
      watch,
    },
  };

  const isSkipped = ({ number, version, updated }) =>
    !target.rows.get(number)?.some((row) => row.version === version && row.updated === updated);
  let lastChange;
  return {
    endpoints,
    feed(changes) {
      do source.change();
      while (source.changes < changes);
      lastChange = { time: Date.now(), polls: source.polls };
    },
    /** Nothing marks a record here, so the endpoint is given the time and the polls in which it must find all. */
    isRead: () =>
      Date.now() > lastChange.time + 2 * OVERLAP &&
      (source.polls > lastChange.polls + 3 * QUIET_POLLS ||
        (source.polls > lastChange.polls + QUIET_POLLS && !source.customers.some(isSkipped))),
    verdict: () => ({
      records: source.customers.length,
      changes: source.changes,
      broken: {
        skipped: source.customers.filter(isSkipped).length,
        duplicatesInQueue: watch.duplicates.size,
        outOfOrder: target.outOfOrder,
        madeTwice: [...target.rows.values()].filter((rows) => rows.length > 1).length,
      },
    }),
  };
}
