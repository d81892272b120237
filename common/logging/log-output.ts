import type { DestinationStream } from 'pino';
import { load } from '../commonjs.ts';

const { destination }: typeof import('pino') = load('pino');

/** Each write wakes whoever reads the log, which under load costs more than the lines themselves. */
const WRITE_SPACING = 25;

/** Lines leave together: at the end of the event loop's turn or of WRITE_SPACING, or when the process exits. */
class StandardOutput implements DestinationStream {
  #stream: DestinationStream | undefined;
  #lines = '';
  #nextWrite = 0;

  write(line: string): void {
    if (!this.#stream) {
      this.#stream = destination({ sync: true });
      process.on('exit', this.flush);
    }
    if (this.#lines === '') {
      const wait = this.#nextWrite - performance.now();
      if (wait > 0) setTimeout(this.flush, wait);
      else setImmediate(this.flush);
    }
    this.#lines += line;
  }

  readonly flush = (): void => {
    if (this.#lines !== '') this.#stream?.write(this.#lines);
    this.#lines = '';
    this.#nextWrite = performance.now() + WRITE_SPACING;
  };
}

export const standardOutput = new StandardOutput();
