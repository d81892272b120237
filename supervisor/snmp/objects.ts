// The objects of ASYNCENDPOINT-MIB.txt. A change here is a change there.
import snmp, { type ObjectType, type Varbind } from 'net-snmp';
import type { QueueStatus } from '../../common/contracts/queue-api.ts';
import type { EndpointView, SupervisedState } from '../../common/contracts/site-status.ts';
import { version } from '../../common/package.ts';

/** Under netSnmpPlaypen, the arc for private experiments: the project has no enterprise number. */
const ROOT = '1.3.6.1.4.1.8072.9999.9999.61613';
const SYSTEM = '1.3.6.1.2.1.1';
export const NOTIFICATIONS = { failed: `${ROOT}.0.1`, recovered: `${ROOT}.0.2` };

const MAX_TEXT = 255;
/** A name is part of an OID, which has at most 128 numbers. */
const MAX_INDEX = 100;
const WRAP = 2 ** 32;

const BROKER_STATES = { up: 1, down: 2, external: 3 };
const DIRECTIONS = { unknown: 1, outbound: 2, inbound: 3 };
const STATES: Record<SupervisedState, number> = {
  starting: 1,
  running: 2,
  waiting: 3,
  blocked: 4,
  paused: 5,
  stopping: 6,
  stopped: 7,
  down: 8,
  misconfigured: 9,
};

export interface Snapshot {
  endpoints: EndpointView[];
  broker: keyof typeof BROKER_STATES;
  queues: QueueStatus[];
}

type Value = Buffer | string | number;

interface Column<Row> {
  type: ObjectType;
  read(row: Row): Value;
}

/** Column 1 is the index, which is the row's name. The others are numbered from 2 in their order here. */
interface Table<Row> {
  entry: string;
  columns: Record<string, Column<Row>>;
}

/** The part of the library's MIB that is used here. Its own types leave it open. */
export interface Mib {
  registerProvider(provider: object): void;
  setScalarValue(name: string, value: Value): void;
  addTableRow(table: string, row: Value[]): void;
}

function text<Row>(read: (row: Row) => string): Column<Row> {
  return {
    type: snmp.ObjectType.OctetString,
    read(row): Buffer {
      // Unlike a slice, this never cuts a character in two.
      const bytes = Buffer.alloc(MAX_TEXT);
      return bytes.subarray(0, bytes.write(read(row)));
    },
  };
}

function choice<Row>(read: (row: Row) => number): Column<Row> {
  return { type: snmp.ObjectType.Integer, read };
}

function counter<Row>(read: (row: Row) => number | undefined): Column<Row> {
  return { type: snmp.ObjectType.Counter, read: (row) => (read(row) ?? 0) % WRAP };
}

function gauge<Row>(read: (row: Row) => number): Column<Row> {
  return { type: snmp.ObjectType.Gauge, read: (row) => Math.min(Math.ceil(read(row)), WRAP - 1) };
}

export const crashesOf = ({ restarts }: EndpointView): number => restarts.exited + restarts.hung;

const ENDPOINTS: Table<EndpointView> = {
  entry: `${ROOT}.1.3.1`,
  columns: {
    name: text((view) => view.name),
    direction: choice((view) => DIRECTIONS[view.direction ?? 'unknown']),
    state: choice((view) => STATES[view.state]),
    reason: text((view) => view.reason),
    queues: text((view) => view.queues?.join(',') ?? ''),
    published: counter((view) => view.counts?.published),
    delivered: counter((view) => view.counts?.delivered),
    parked: counter((view) => view.counts?.parked),
    crashes: counter(crashesOf),
  },
};

const QUEUES: Table<QueueStatus> = {
  entry: `${ROOT}.1.4.1`,
  columns: {
    name: text((queue) => queue.name),
    messages: gauge((queue) => queue.depth),
    kib: gauge((queue) => queue.bytes / 1024),
    consumers: gauge((queue) => queue.consumers),
    oldestAge: gauge((queue) => queue.oldestAgeSeconds),
  },
};

/** By OID. Managers ask for the first three, of SNMPv2-MIB, to learn what they are talking to. */
const SCALARS: Record<string, Column<Snapshot>> = {
  [`${SYSTEM}.1`]: text(() => `AsyncEndpoint ${version}`),
  [`${SYSTEM}.2`]: { type: snmp.ObjectType.OID, read: () => ROOT },
  [`${SYSTEM}.3`]: { type: snmp.ObjectType.TimeTicks, read: upTime },
  [`${ROOT}.1.1`]: text(() => version),
  [`${ROOT}.1.2`]: choice(({ broker }) => BROKER_STATES[broker]),
};

/** In hundredths of a second, which wrap after 497 days. */
export function upTime(): number {
  return Math.floor(process.uptime() * 100) % WRAP;
}

export function mibOf(snapshot: Snapshot): Mib {
  const mib: Mib = snmp.createMib();
  for (const [oid, { type, read }] of Object.entries(SCALARS)) {
    const maxAccess = snmp.MaxAccess['read-only'];
    mib.registerProvider({ name: oid, oid, type: snmp.MibProviderType.Scalar, scalarType: type, maxAccess });
    mib.setScalarValue(oid, read(snapshot));
  }
  addTable(mib, ENDPOINTS, snapshot.endpoints);
  addTable(mib, QUEUES, snapshot.queues);
  return mib;
}

function addTable<Row extends { name: string }>(mib: Mib, { entry, columns }: Table<Row>, rows: Row[]): void {
  mib.registerProvider({
    name: entry,
    oid: entry,
    type: snmp.MibProviderType.Table,
    tableIndex: [{ columnNumber: 1 }],
    tableColumns: [
      { number: 1, name: 'index', type: snmp.ObjectType.OctetString, maxAccess: snmp.MaxAccess['not-accessible'] },
      ...Object.entries(columns).map(([name, { type }], place) => ({
        number: place + 2,
        name,
        type,
        maxAccess: snmp.MaxAccess['read-only'],
      })),
    ],
  });
  for (const row of rows) {
    const index = Buffer.from(row.name);
    if (index.length <= MAX_INDEX)
      mib.addTableRow(entry, [index, ...Object.values(columns).map(({ read }) => read(row))]);
  }
}

/** What a notification says of its endpoint. */
export function notifiedObjects(view: EndpointView): Varbind[] {
  const index = Buffer.from(view.name).subarray(0, MAX_INDEX);
  return Object.entries(ENDPOINTS.columns).flatMap(([name, { type, read }], place) =>
    ['name', 'state', 'reason'].includes(name)
      ? { oid: [ENDPOINTS.entry, place + 2, index.length, ...index].join('.'), type, value: read(view) }
      : [],
  );
}
