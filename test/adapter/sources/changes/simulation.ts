import { CursorRule } from '../../../../services/adapter/sources/changes/rule/cursor-rule.ts';
import { Ledger, NoBody, readState } from '../../../../services/adapter/sources/changes/rule/ledger.ts';
import { readStamp } from '../../../../services/adapter/sources/changes/rule/stamp.ts';
import { WholeListRule } from '../../../../services/adapter/sources/changes/rule/whole-list-rule.ts';

// A source that does all that promise 7 allows, and an endpoint that runs the rule against it and is killed at any step.

export const OVERLAP = 20_000;
const HOUR = 3_600_000;
const START = Date.parse('2025-10-26T00:00:00Z');
const LIMITS = { walk: 1000, remembered: 1000, ascending: 8, pressed: 10 };

export function randomOf(seed) {
  let state = seed;
  const next = () => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
  const below = (count) => Math.floor(next() * count);
  return { below, chance: (odds) => next() < odds, pick: (items) => items[below(items.length)] };
}

const ORDERS = {
  ascending: (a, b) => a.time - b.time || a.id - b.id,
  descending: (a, b) => b.time - a.time || a.id - b.id,
  byKey: (a, b) => a.id - b.id,
  scattered: (a, b) => ((a.id * 7919) % 101) - ((b.id * 7919) % 101) || a.id - b.id,
};

export class SimulatedSource {
  /** True time. */
  now = START;
  rows = new Map();
  calls = 0;
  isBusy = true;
  #pending = [];
  #setBack = 0;
  #lastId = 0;
  #counter = 2n ** 60n;
  #place = 0;

  constructor(random, traits = {}) {
    const { pick, below, chance } = random;
    this.random = random;
    this.traits = {
      form: pick(['zoned', 'zoned', 'local', 'counter']),
      order: pick(['ascending', 'ascending', 'descending', 'byKey', 'scattered']),
      paging: pick(['offset', 'link', 'repeating']),
      pageSize: 2 + below(6),
      skew: pick([0, 5, -5, -24 * 400]) * HOUR,
      hasGet: chance(0.3),
      hasCursor: true,
      stepTime: 400,
      isExclusive: false,
      ...traits,
    };
    for (let age = 6; age > 0; age--) this.#bulk(below(12), this.#clock() - age * pick([1000, 30 * HOUR]));
    if (this.traits.form !== 'counter' && chance(0.5)) this.#bulk(1, this.#clock() + pick([3, 24 * 2000]) * HOUR);
  }

  #clock() {
    return this.now + this.traits.skew - this.#setBack;
  }

  #stamp(clock) {
    const time = Math.floor(clock / 1000) * 1000;
    const iso = new Date(time).toISOString().slice(0, 19);
    if (this.traits.form !== 'counter') return { time, text: this.traits.form === 'zoned' ? `${iso}Z` : iso };
    this.#counter++;
    return { time: Number(this.#counter - 2n ** 60n), text: String(this.#counter) };
  }

  #bulk(count, clock) {
    const stamp = this.#stamp(clock);
    for (let made = 0; made < count; made++) this.rows.set(++this.#lastId, { id: this.#lastId, value: 0, ...stamp });
  }

  get start() {
    return readStamp({ zoned: '2020-01-01T00:00:00Z', local: '2020-01-01T00:00:00', counter: '0' }[this.traits.form]);
  }

  /** Lets time pass, in which a busy source changes. */
  pass(milliseconds) {
    const { chance, below, pick } = this.random;
    this.now += milliseconds;
    for (const { row } of this.#pending.filter(({ due }) => due <= this.now)) this.rows.set(row.id, row);
    this.#pending = this.#pending.filter(({ due }) => due > this.now);
    if (!this.isBusy || !chance(0.25)) return;

    if (this.#setBack === 0 && chance(0.03)) this.#setBack = this.traits.form === 'local' ? HOUR : OVERLAP;
    if (chance(0.04)) return this.#bulk(below(15), this.#clock());
    const id = chance(0.15) ? ++this.#lastId : pick([...this.rows.keys()]);
    if (id === undefined || this.#pending.some(({ row }) => row.id === id)) return;
    if (chance(0.15)) return void this.rows.delete(id);
    // With three values, a record often returns to what it was.
    const row = { id, value: below(3), ...this.#stamp(this.#clock()) };
    const twice = { ...row, value: below(3) };
    if (chance(0.7)) this.rows.set(id, row);
    if (chance(0.5) || this.rows.get(id) !== row) this.#pending.push({ row: twice, due: this.now + below(OVERLAP) });
  }

  list(since, isFirst) {
    const { order, paging, pageSize, hasGet, hasCursor, isExclusive } = this.traits;
    this.calls++;
    const least = since ? since.at + (isExclusive ? 1n : 0n) : 0n;
    for (const row of this.rows.values()) row.stamp ??= readStamp(row.text);
    const all = [...this.rows.values()].filter(({ stamp }) => stamp.at >= least).sort(ORDERS[order]);
    this.#place = isFirst ? 0 : this.#place + pageSize;
    const lastPage = Math.max(0, Math.ceil(all.length / pageSize) - 1) * pageSize;
    const from = paging === 'repeating' ? Math.min(this.#place, lastPage) : this.#place;
    const records = all.slice(from, from + pageSize).map((row) => ({
      key: String(row.id),
      digest: hasGet ? row.text : bodyOf(row),
      stamp: hasCursor ? row.stamp : undefined,
    }));
    const linked = from + pageSize < all.length ? 'yes' : 'no';
    return { records, more: paging === 'link' ? linked : 'maybe', clock: this.now };
  }
}

export const bodyOf = ({ text, value }) => `${text}/${value}`;

class Killed extends Error {}

export class SimulatedEndpoint {
  memory = new Map();
  /** What a broker that drops repeated ids has stored. */
  queue = [];
  warnings = [];
  obstacles = [];
  killOdds = 0.01;
  /** Kills that came after a message was noted as in doubt, and before it was published. */
  unsentDoubts = 0;
  #ids = new Set();
  #nonces = 0;
  #running;

  /** `tamper` may replace what the rule is made of, to show what goes wrong without it. */
  constructor(source, tamper = (parts) => parts) {
    this.source = source;
    this.tamper = tamper;
  }

  #start() {
    const { source } = this;
    const { hasCursor, hasGet } = source.traits;
    const floor = hasCursor ? source.start : undefined;
    const state = readState(this.memory) ?? { generation: 1, floor, loaded: 0, habits: { pageSize: 0 } };
    const ledger = new Ledger(this.memory, state);
    const shared = { ledger, limits: LIMITS, now: () => source.now, hasGet, hasPaging: true, countsPages: true };
    const rule = hasCursor
      ? new CursorRule(this.tamper({ ...shared, overlap: OVERLAP, asksForOrder: false }))
      : new WholeListRule({ ...shared, sendsDeletions: true, maxDeletions: 1000 });
    return { ledger, rule };
  }

  /** One instant, in which the source goes on and the endpoint may be killed. */
  #instant() {
    this.source.pass(this.source.random.below(this.source.traits.stepTime));
    if (this.source.random.chance(this.killOdds)) throw new Killed();
  }

  #store(changes) {
    for (const [key, value] of changes) value === undefined ? this.memory.delete(key) : this.memory.set(key, value);
    this.#instant();
  }

  #publish(record, body) {
    const { nonce, doubt, done } = this.#running.ledger.dispatch(record, body, String(++this.#nonces));
    if (doubt) {
      this.unsentDoubts++;
      this.#store([doubt]);
      this.unsentDoubts--;
    }
    if (doubt && !this.#ids.has(nonce)) this.queue.push({ key: record.key, body, hasRow: this.#has(record.key) });
    if (doubt) this.#ids.add(nonce);
    this.#instant();
    this.#store([done]);
  }

  #has(key) {
    return this.source.rows.has(Number(key));
  }

  #carryOut(step) {
    const { source } = this;
    this.#instant();
    if (step.do === 'list') return source.list(step.since, step.isFirst);
    if (step.do === 'peek') return source.list(step.since, true);
    if (step.do === 'store') this.#store(step.changes);
    if (step.do === 'warn' || step.do === 'doubt') this.warnings.push(step.text);
    for (const key of step.keys ?? []) this.#publish({ key, digest: NoBody.deleted }, NoBody.deleted);
    for (const record of step.records ?? []) {
      if (source.traits.hasGet && !this.#has(record.key)) throw new Error('get fails');
      this.#publish(record, source.traits.hasGet ? bodyOf(source.rows.get(Number(record.key))) : record.digest);
    }
    return undefined;
  }

  kill() {
    this.#running = undefined;
  }

  poll() {
    this.#running ??= this.#start();
    try {
      const steps = this.#running.rule.poll();
      for (let next = steps.next(); !next.done; ) next = steps.next(this.#carryOut(next.value));
    } catch (error) {
      if (error instanceof Killed) this.kill();
      else if ('details' in error) this.obstacles.push(error.message);
      else if (error.message !== 'get fails') throw error;
    }
  }

  /** The keys whose latest state is not the last that the queue has of them. */
  skipped() {
    const last = new Map(this.queue.map(({ key, body }) => [key, body]));
    const stale = [...this.source.rows.values()].filter((row) => last.get(String(row.id)) !== bodyOf(row));
    const undeleted = [...last].filter(([key, body]) => !this.#has(key) && body !== NoBody.deleted);
    return [
      ...stale.map(({ id }) => String(id)),
      ...(this.source.traits.hasCursor ? [] : undeleted.map(([key]) => key)),
    ];
  }
}

/** A busy time with kills and a week's stop, and then a quiet one. */
export function simulate(seed, traits, tamper) {
  const random = randomOf(seed);
  const source = new SimulatedSource(random, traits);
  const endpoint = new SimulatedEndpoint(source, tamper);
  for (let polls = 0; polls < 40; polls++) {
    endpoint.poll();
    source.pass(random.pick([1000, 5000, 5000, 3 * OVERLAP]));
    if (!random.chance(0.02)) continue;
    endpoint.kill();
    for (let hours = 0; hours < 7 * 24; hours++) source.pass(HOUR);
  }
  source.isBusy = false;
  endpoint.killOdds = 0;
  for (let polls = 0; polls < 6; polls++) {
    source.pass(HOUR);
    endpoint.poll();
  }
  return endpoint;
}
