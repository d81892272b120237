import type { EndpointClient, JointStatus } from '../clients/endpoint-client.ts';

/** A replica that has vanished must not hold up the answer. One that missed the request gets it at the next check. */
const TIMEOUT = 5000;

/** Whether an endpoint is to be paused. The endpoint forgets that when it ends, so the supervisor keeps telling it. */
export class Pause {
  readonly #isOrdered: () => boolean;
  #holds = 0;

  constructor(isOrdered: () => boolean) {
    this.#isOrdered = isOrdered;
  }

  get wanted(): boolean {
    return this.#holds > 0 || this.#isOrdered();
  }

  /** A pause is wanted, whatever the operator has ordered, until the work is done. */
  async during<T>(work: () => Promise<T>): Promise<T> {
    this.#holds++;
    try {
      return await work();
    } finally {
      this.#holds--;
    }
  }

  /** Pauses or resumes the endpoint if it is not as wanted. Resolves to its status after that. */
  async enforce(client: EndpointClient): Promise<JointStatus> {
    const status = await client.status();
    const { wanted } = this;
    if (status.paused === wanted) return status;
    await client.ask(wanted ? '/api/v1/pause' : '/api/v1/resume', { method: 'POST', timeout: TIMEOUT });
    return client.status();
  }
}
