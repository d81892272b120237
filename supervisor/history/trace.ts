import { deadOf } from '../../common/contracts/conventions.ts';
import type { TracePage } from '../../common/contracts/site-status.ts';
import { iso, type StoredEvent } from './events.ts';
import type { History } from './history.ts';
import { LOGGED_KINDS } from './log-events.ts';
import { eventsOf } from './stories.ts';

const MAX_MATCHES = 20_000;
const NAMES = new Map([...LOGGED_KINDS].map(([name, kind]) => [kind, name as string]));

/** A story in the form of `aes trace`: a line for each step, and one for a message that went to several queues. */
export function traceOf(history: History, text: string, offset: number, limit: number): TracePage {
  const story = history.use((database) => eventsOf(database, text, { limit: MAX_MATCHES }));
  const queuesOf = new Map<string, Set<string | undefined>>();
  const steps = story.filter(({ kind, id, queue, line }) => {
    if (kind !== 'queued' || line) return !['read', 'marked', 'answered'].includes(kind);
    const queues = queuesOf.get(id) ?? new Set();
    queuesOf.set(id, queues.add(queue));
    return queues.size === 1;
  });
  const events = steps.slice(offset, offset + limit).map((step) => {
    const { time, endpoint, kind, id, from = id, queue, line } = step;
    const queues = kind === 'queued' ? [...(queuesOf.get(id) ?? [])].join(', ') : queue;
    const msg = line ?? wordsFor({ ...step, queue: queues });
    if (kind === 'edited') return { time: iso(time), endpoint, event: 'replayed', id: from, msg };
    return { time: iso(time), endpoint, event: NAMES.get(kind) ?? kind, id, msg };
  });
  return { events, total: steps.length, next: offset + limit < steps.length ? offset + limit : undefined };
}

function wordsFor({ kind, id, queue = 'its queue', attempt, reason, by, from }: StoredEvent): string {
  const why = reason ? `: ${reason}` : '';
  switch (kind) {
    case 'queued':
      return `published to ${queue} as ${id}`;
    case 'repeat':
      return `a duplicate: the broker has had ${id} already`;
    case 'filtered':
      return `filtered out ${id}${why}`;
    case 'attempted':
      return `attempt ${attempt ?? 1} failed${why}`;
    case 'parked':
      return `parked ${id} in ${deadOf(queue)}${attempt ? ` after ${attempt} attempts` : ''}${why}`;
    case 'replayed':
    case 'discarded':
      return `${by} ${kind} ${id} from ${deadOf(queue)}`;
    case 'edited':
      return `${by} replayed ${from} from ${deadOf(queue)}, edited, as ${id}`;
    case 'resent':
      return `${by} resent ${from} to ${queue} as ${id}`;
    default:
      return `${kind} ${id}`;
  }
}
