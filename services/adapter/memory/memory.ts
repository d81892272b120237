/** What must outlast an endpoint's process. It is kept in the broker, and one process holds it at a time. */
export interface Memory {
  /**
   * Takes the memory for this process, unless it has it, and gives one section of it. While the broker is away, or
   * another process of the same name holds the memory, it rejects with an Outage that says so.
   */
  open(section: string, signal: AbortSignal): Promise<Section>;
}

/** New values by key. Undefined deletes. */
export type Changes = Iterable<readonly [key: string, value: string | undefined]>;

/** One user's part of the memory. */
export interface Section {
  /** What is stored. A write shows here once it is durable. */
  readonly entries: ReadonlyMap<string, string>;
  /**
   * Stores all of the changes or none, after every earlier write, and resolves when they are durable. Past the memory's
   * limits it rejects with an Obstacle and stores nothing. Any other rejection loses the hold, and leaves open whether it stored.
   */
  write(changes: Changes, signal: AbortSignal): Promise<void>;
  /** Aborts when the hold is lost. Writes then reject with an Outage: open again, and trust nothing that was read before. */
  readonly lost: AbortSignal;
}
