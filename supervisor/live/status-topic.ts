import { piecesOf } from '../../common/contracts/live.ts';
import type { SiteStatus } from '../../common/contracts/site-status.ts';
import type { Access } from '../access/access.ts';
import { statesWithText } from '../access/needs.ts';
import { statusWithoutText } from '../access/without-text.ts';
import { boundedJson, FRAME_SIZE, type Subscription, type Topic } from './topic.ts';

const INTERVAL = 1000;
const READ_REASONS = statesWithText('read reasons', statusWithoutText);

/** Each piece's JSON, by its name. */
type Pieces = Map<string, string>;

/** Sends what changes in the site's status. All readers share one look a second, and without readers there is none. */
export function statusTopic(look: () => Promise<SiteStatus>, access: Access): Topic {
  /** What each reader knows. */
  const readers = new Map<Subscription, Pieces>();
  let latest: SiteStatus | undefined;
  let looking = false;

  function update(reader: Subscription): void {
    if (!latest) return;
    const pieces = textsOf(access.shown(reader.caller, READ_REASONS, latest));
    const known = readers.get(reader) ?? new Map();
    readers.set(reader, pieces);
    sendChanges(reader, known, pieces);
  }

  async function round(): Promise<void> {
    looking = readers.size > 0;
    if (!looking) {
      latest = undefined;
      return;
    }
    latest = await look().catch(() => undefined);
    for (const reader of readers.keys()) update(reader);
    setTimeout(round, INTERVAL).unref();
  }

  return (reader) => {
    readers.set(reader, new Map());
    reader.signal.addEventListener('abort', () => readers.delete(reader));
    if (looking) update(reader);
    else void round();
  };
}

function textsOf(status: SiteStatus): Pieces {
  return new Map([...piecesOf(status)].map(([name, piece]) => [name, boundedJson(piece)]));
}

function sendChanges({ send }: Subscription, known: Pieces, pieces: Pieces): void {
  const names = new Set([...known.keys(), ...pieces.keys()]);
  const changed = [...names].filter((name) => known.get(name) !== pieces.get(name));
  let members: string[] = [];
  let size = 0;
  for (const [index, name] of changed.entries()) {
    const member = `${JSON.stringify(name)}:${pieces.get(name) ?? 'null'}`;
    members.push(member);
    size += Buffer.byteLength(member);
    const more = index < changed.length - 1;
    if (more && size < FRAME_SIZE) continue;
    send(`{"pieces":{${members.join(',')}},"more":${more}}`);
    members = [];
    size = 0;
  }
}
