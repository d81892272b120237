import { join } from 'node:path';
import { HISTORY_QUEUE } from '../../dist/common/contracts/history.js';
import { Database } from '../../dist/common/sqlite.js';

/** An endpoint may take this long to notice a receipt, when the machine is busy. */
const SLACK = 1000;
const OUTCOMES = "'queued', 'repeat', 'delivered', 'parked'";

function take(map, key) {
  const value = map.get(key);
  map.delete(key);
  return value;
}

/**
 * Knows from the wire which messages each endpoint has published or settled, and when. The history must have an event
 * for each, or else a gap of that endpoint at that time. No gap is promised before the broker has an endpoint's word
 * that it is at work.
 */
export class HistoryWatch {
  /** By `<endpoint> <id>`. */
  #spans = new Map();
  /** The processes whose last word to the broker is that they are at work. */
  #announced = new Set();

  /** Returns a function that is to see the frames of one connection. */
  connection(endpoint, pid) {
    const [byAck, byReceipt] = [new Map(), new Map()];
    let unconfirmed = [];
    const touch = (span) => Object.assign(span, { to: Date.now(), isAnnounced: this.#announced.has(pid) });
    return ({ command, headers, body }) => {
      const [id, receipt] = [headers.get('aes-id'), headers.get('receipt')];
      if (command === 'RECEIPT') take(byReceipt, headers.get('receipt-id'))?.();
      else if (command === 'MESSAGE' && id) byAck.set(headers.get('ack'), touch(this.#spanOf(endpoint, id)));
      else if (headers.get('destination') === HISTORY_QUEUE) {
        const { busy } = JSON.parse(body.toString('utf8', 0, body.indexOf('\n')));
        if (!busy) this.#announced.delete(pid);
        else if (pid) byReceipt.set(receipt, () => this.#announced.add(pid));
      } else {
        const span = id ? this.#spanOf(endpoint, id) : take(byAck, headers.get('id'));
        if (span) unconfirmed.push(touch(span));
        if (!receipt) return;
        const confirmed = unconfirmed;
        unconfirmed = [];
        byReceipt.set(receipt, () => confirmed.map(touch));
      }
    };
  }

  #spanOf(endpoint, id) {
    const name = `${endpoint} ${id}`;
    if (!this.#spans.has(name)) this.#spans.set(name, { endpoint, id, from: Date.now() });
    return this.#spans.get(name);
  }

  /** `stored` are the ids that came out of a queue. One that was sent and never stored needs no event. */
  verdict(supervisorData, stored) {
    const history = new Database(join(supervisorData, 'supervisor/history.db'), 'ro');
    const told = new Set(history.rows(`SELECT endpoint || ' ' || id FROM events WHERE kind IN (${OUTCOMES})`).flat());
    const gaps = history.rows('SELECT endpoint, start, finish FROM gaps');
    history.close();

    const expected = [...this.#spans].filter(([, { id }]) => stored.has(id));
    const missing = expected.filter(([name]) => !told.has(name)).map(([, span]) => span);
    const isInGap = ({ endpoint, from, to }) =>
      gaps.some(([whose, start, finish]) => (whose ?? endpoint) === endpoint && start <= to + SLACK && finish >= from);
    const outsideGaps = missing.filter((span) => !isInGap(span));
    const unexplained = outsideGaps.filter(({ isAnnounced }) => isAnnounced);
    return {
      events: expected.length,
      missingInGaps: missing.length - outsideGaps.length,
      missingUnannounced: outsideGaps.length - unexplained.length,
      gaps: gaps.length,
      firstOutsideGaps: unexplained[0],
      broken: { missingOutsideGaps: unexplained.length },
    };
  }
}
