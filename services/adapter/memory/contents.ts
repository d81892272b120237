import type { MemoryEntry } from '../../../common/contracts/memory.ts';
import { formatSize, KiB, MiB } from '../../../common/units.ts';
import { Obstacle } from '../failures.ts';
import type { Changes } from './memory.ts';

const MAX_ENTRIES = 500_000;
const MAX_SIZE = 32 * MiB;
const MAX_KEY_SIZE = KiB;
const MAX_VALUE_SIZE = 256 * KiB;
const MAX_WRITE_SIZE = 4 * MiB;

/** The bytes that a text takes as JSON, in which form brokers keep it. */
const sizeOf = (text: string): number => Buffer.byteLength(JSON.stringify(text));

/** 0 for an entry that is absent. */
export const entrySize = (key: string, value: string | null | undefined): number =>
  typeof value === 'string' ? sizeOf(key) + sizeOf(value) : 0;

function checkSize(what: string, size: number, limit: number): void {
  if (size > limit)
    throw new Obstacle(`${what} of the endpoint's memory may have ${formatSize(limit)}, and this has ${size} bytes`);
}

/** The entries of one write. Throws an Obstacle if it is too large. */
export function entriesOf(section: string, changes: Changes): MemoryEntry[] {
  const entries: MemoryEntry[] = [];
  let size = 0;
  for (const [key, value] of new Map(changes)) {
    const keySize = sizeOf(key);
    const valueSize = value === undefined ? 0 : sizeOf(value);
    checkSize('a key', keySize, MAX_KEY_SIZE);
    checkSize('a value', valueSize, MAX_VALUE_SIZE);
    size += keySize + valueSize;
    entries.push([section, key, value ?? null]);
  }
  checkSize('one write', size, MAX_WRITE_SIZE);
  return entries;
}

/** This process's copy of a memory. */
export class Contents {
  readonly sections = new Map<string, Map<string, string>>();
  #count = 0;
  #size = 0;

  /** In bytes. */
  get size(): number {
    return this.#size;
  }

  section(name: string): Map<string, string> {
    const section = this.sections.get(name) ?? new Map<string, string>();
    this.sections.set(name, section);
    return section;
  }

  *entries(): Generator<MemoryEntry> {
    for (const [name, section] of this.sections) for (const [key, value] of section) yield [name, key, value];
  }

  /** Throws an Obstacle if the memory would pass its limits with these entries, whose keys differ. */
  checkRoom(entries: MemoryEntry[]): void {
    let count = this.#count;
    let size = this.#size;
    for (const entry of entries) {
      const growth = this.#growth(entry);
      count += growth.count;
      size += growth.size;
    }
    if (count <= MAX_ENTRIES && size <= MAX_SIZE) return;
    const limit = count > MAX_ENTRIES ? `${MAX_ENTRIES} entries` : formatSize(MAX_SIZE);
    throw new Obstacle(`the endpoint's memory is full: it holds at most ${limit}. Give the endpoint less to remember`);
  }

  apply(entries: MemoryEntry[]): void {
    for (const entry of entries) {
      const [section, key, value] = entry;
      const growth = this.#growth(entry);
      this.#count += growth.count;
      this.#size += growth.size;
      if (value === null) this.section(section).delete(key);
      else this.section(section).set(key, value);
    }
  }

  #growth([section, key, value]: MemoryEntry): { count: number; size: number } {
    const before = this.sections.get(section)?.get(key);
    return {
      count: Number(value !== null) - Number(before !== undefined),
      size: entrySize(key, value) - entrySize(key, before),
    };
  }
}
