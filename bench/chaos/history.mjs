import { join } from 'node:path';
import { Database } from '../../dist/common/sqlite.js';

/** An endpoint may take this long to notice a receipt, when the machine is busy. */
const SLACK = 1000;
const OUTCOMES = "'queued', 'repeat', 'delivered', 'parked'";

/**
 * Knows from the wire which messages each endpoint has published or settled, and when. The history must have an event
 * for each, or else a gap of that endpoint at that time.
 */
export class HistoryWatch {
  /** By `<endpoint> <id>`. */
  #spans = new Map();

  /** Returns a function that is to see the frames of one connection. */
  connection(endpoint) {
    const [byAck, byReceipt] = [new Map(), new Map()];
    let unconfirmed = [];
    return ({ command, headers }) => {
      const id = headers.get('aes-id');
      let span = command === 'ACK' ? byAck.get(headers.get('id')) : undefined;
      if (id !== undefined) span = this.#spanOf(endpoint, id);
      if (command === 'MESSAGE') byAck.set(headers.get('ack'), span);
      else if (span) unconfirmed.push(span);
      if (headers.has('receipt')) {
        byReceipt.set(headers.get('receipt'), unconfirmed);
        unconfirmed = [];
      }
      for (const each of [span ?? [], byReceipt.get(headers.get('receipt-id')) ?? []].flat()) each.to = Date.now();
      if (command === 'ACK') byAck.delete(headers.get('id'));
      byReceipt.delete(headers.get('receipt-id'));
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
    const unexplained = missing.filter((span) => !isInGap(span));
    return {
      events: expected.length,
      missingInGaps: missing.length - unexplained.length,
      gaps: gaps.length,
      firstOutsideGaps: unexplained[0],
      broken: { missingOutsideGaps: unexplained.length },
    };
  }
}
