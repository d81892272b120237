/**
 * On the built-in broker, a subscription to this and an endpoint's name holds that endpoint's memory. It brings the
 * entries in pages, each after the ACK of the one before, and an empty page last. The holder's SEND changes entries.
 */
export const MEMORY = '/memory/';

/** A subscription to this brings one message, which is a list of `MemorySummary`. */
export const MEMORIES = '/memories';

/** How the built-in broker refuses a second holder. */
export const MEMORY_HELD = 'the memory is held by another connection';

/** On another broker, the names of the queues that keep memories start with this. */
export const MEMORY_QUEUE_PREFIX = 'aes-memory.';

/** The sections of a memory that a restore treats apart. */
export const Sections = { changes: 'changes', oauth: 'oauth', restore: 'restore' } as const;

/** In the section `restore` of a source of changes, the key whose value each restore changes. */
export const RESTORED = 'id';

const PAUSE_SUFFIX = '@pause';

/** The second memory of an endpoint that checks in, which says only whether it is paused. No endpoint has such a name. */
export const pauseMemoryOf = (endpoint: string): string => endpoint + PAUSE_SUFFIX;

export const endpointOfMemory = (memory: string): string =>
  memory.endsWith(PAUSE_SUFFIX) ? memory.slice(0, -PAUSE_SUFFIX.length) : memory;

/** A page or a write is a JSON list of these. Null deletes. */
export type MemoryEntry = [section: string, key: string, value: string | null];

export interface MemorySummary {
  endpoint: string;
  entries: number;
  bytes: number;
  held: boolean;
}

function isEntry(entry: unknown): entry is MemoryEntry {
  if (!Array.isArray(entry) || entry.length !== 3) return false;
  const [section, key, value] = entry;
  return typeof section === 'string' && typeof key === 'string' && (value === null || typeof value === 'string');
}

/** Undefined for anything but a list of entries. It gives no reason, since that would quote what may be a secret. */
export function readEntries(body: Buffer): MemoryEntry[] | undefined {
  try {
    const entries: unknown = JSON.parse(body.toString());
    return Array.isArray(entries) && entries.every(isEntry) ? entries : undefined;
  } catch {
    return undefined;
  }
}
