import { queueName } from '../../../common/contracts/conventions.ts';
import { unlessAborted } from '../../../common/lifecycle.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import { Obstacle } from '../failures.ts';
import { Hold } from './hold.ts';
import type { Memory, Section } from './memory.ts';

/** The section that says whose the memory is. Its keys are the queues of that endpoint. */
export const OWNER = 'owner';

/** Gives all users in an endpoint one hold, and takes a new one when that is lost. */
export class BrokerMemory implements Memory {
  readonly #settings: EndpointSettings;
  readonly #closed = new AbortController();
  #hold: Hold | undefined;
  #taking: Promise<Hold> | undefined;

  constructor(settings: EndpointSettings) {
    this.#settings = settings;
  }

  async open(section: string, signal: AbortSignal): Promise<Section> {
    if (this.#hold && !this.#hold.lost.aborted) return this.#hold.section(section);
    signal.throwIfAborted();
    this.#hold = undefined;
    this.#taking ??= this.#take().finally(() => {
      this.#taking = undefined;
    });
    return (await unlessAborted(this.#taking, signal)).section(section);
  }

  close(): void {
    this.#closed.abort(new Error('the endpoint is stopping'));
    this.#hold?.release();
  }

  async #take(): Promise<Hold> {
    const { signal } = this.#closed;
    const hold = await Hold.take(this.#settings, 'load', signal);
    try {
      await this.#claim(hold.section(OWNER), signal);
      signal.throwIfAborted();
    } catch (error) {
      hold.release();
      throw error;
    }
    this.#hold = hold;
    return hold;
  }

  /** Two sites on one broker may each have an endpoint of this name. Their queues tell them apart. */
  async #claim(owner: Section, signal: AbortSignal): Promise<void> {
    const { AES_NAME: name, AES_QUEUE } = this.#settings;
    const queues = AES_QUEUE.map(queueName);
    const known = [...owner.entries.keys()];
    if (known.length > 0 && !queues.some((queue) => known.includes(queue))) {
      throw new Obstacle(
        `the memory of ${name} belongs to an endpoint with the queue ${known.join(', ')}. If that is another site's, ` +
          `give this one another name. If you changed AES_QUEUE, run: aes memory keep ${name}`,
      );
    }
    const added = queues.filter((queue) => !known.includes(queue)).map((queue) => [queue, ''] as const);
    const dropped = known.filter((queue) => !queues.includes(queue)).map((queue) => [queue, undefined] as const);
    await owner.write([...added, ...dropped], signal);
  }
}
