import { randomUUID } from 'node:crypto';

const KEPT = 5000;

/** The latest lines of the log, for a supervisor that cannot read this process's output. */
export class RecentLines {
  readonly #run = randomUUID();
  readonly #ring: string[] = [];
  #written = 0;

  add(line: string): void {
    this.#ring[this.#written++ % KEPT] = line;
  }

  /** The lines since an earlier answer's cursor. A cursor of another process gives all of them. */
  after(cursor = ''): { lines: string[]; cursor: string } {
    const [run, count] = String(cursor).split(' ');
    const lines: string[] = [];
    const first = Math.max((run === this.#run && Number.parseInt(count ?? '', 10)) || 0, this.#written - KEPT, 0);
    for (let index = first; index < this.#written; index++) lines.push(this.#ring[index % KEPT] as string);
    return { lines, cursor: `${this.#run} ${this.#written}` };
  }
}
