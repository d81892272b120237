import type { EndpointStatus } from '../../common/contracts/endpoint-status.ts';
import type { EndpointClient } from '../clients/endpoint-client.ts';
import { TokenRefused } from '../clients/token-refused.ts';
import type { Output } from '../runtimes/runtime.ts';
import type { Pause } from './pause.ts';
import { Throughput } from './throughput.ts';
import type { Trouble } from './trouble.ts';

export interface MonitorParts {
  /** The way to the endpoint while it runs. */
  client(): EndpointClient | undefined;
  pause: Pause;
  /** Takes the endpoint's log lines, where the runtime does not deliver them. */
  pulledLogs: Output | undefined;
}

/** What is known of how one endpoint is doing. */
export class Monitor {
  readonly throughput = new Throughput();
  /** What the endpoint last said of itself, while it runs. */
  status: EndpointStatus | undefined;
  /** The latest trouble, until the endpoint reports its status again or is stopped. */
  trouble: Trouble | undefined;
  readonly #parts: MonitorParts;

  constructor(parts: MonitorParts) {
    this.#parts = parts;
  }

  /** Asks the endpoint how it is, and corrects its pause. Never rejects; a refusal of the token is the result. */
  async refresh(): Promise<TokenRefused | undefined> {
    const { pause, pulledLogs } = this.#parts;
    const client = this.#parts.client();
    if (!client) return undefined;
    const isOutdated = (): boolean => client !== this.#parts.client();
    try {
      const status = await pause.enforce(client);
      if (pulledLogs) await client.pullLogs(pulledLogs);
      if (isOutdated()) return undefined;
      this.status = status;
      this.trouble = undefined;
      this.throughput.note(status.moved);
      return undefined;
    } catch (error) {
      // The watchdog judges every other failure. It cannot see this one, since its checks need no token.
      if (!(error instanceof TokenRefused) || isOutdated()) return undefined;
      this.status = undefined;
      this.trouble = { cause: 'token-refused', detail: error.message };
      return error;
    }
  }

  /** Shows the endpoint as stopping until `stop` has ended. */
  async whileStopping(stop: () => Promise<void>): Promise<void> {
    this.status &&= { ...this.status, state: 'stopping', reason: 'it is finishing the work in hand' };
    try {
      await stop();
    } finally {
      this.status = undefined;
    }
  }
}
