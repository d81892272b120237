import { trusted } from '../net/trust.ts';
import type { BrokerClientSettings } from '../settings/endpoint.ts';
import { Connection, type ConnectOptions } from './connection.ts';
import { ConnectionLost, LoginRefused } from './errors.ts';

/** The current connection to whichever of the broker's addresses answers. */
export class BrokerLink {
  readonly #urls: URL[];
  readonly #options: Omit<ConnectOptions, 'url'>;
  readonly #connected: (() => void) | undefined;
  #connection: Connection | undefined;

  /** `connected` is called for each new connection. */
  constructor(
    settings: BrokerClientSettings,
    options: Pick<ConnectOptions, 'timeout' | 'connectTimeout' | 'clientId' | 'queueType' | 'queueBytes'>,
    connected?: () => void,
  ) {
    this.#connected = connected;
    this.#urls = [...settings.AES_BROKER_URL];
    this.#options = {
      ...options,
      user: settings.AES_BROKER_USER,
      password: settings.AES_BROKER_PASSWORD,
      virtualHost: settings.AES_BROKER_VHOST,
      queueType: options.queueType ?? settings.AES_QUEUE_TYPE,
      proxy: settings.AES_BROKER_PROXY,
      ca: trusted('AES_BROKER_CA', settings.AES_BROKER_CA),
    };
  }

  /** The open connection, or a new one. It tries each address once, and rejects with a ConnectionLost. */
  async connection(signal: AbortSignal): Promise<Connection> {
    if (this.#connection && !this.#connection.lost.aborted) return this.#connection;
    const failures: ConnectionLost[] = [];
    for (const url of [...this.#urls]) {
      // The address that is tried goes last, so after a loss the others come first.
      this.#urls.push(this.#urls.shift() as URL);
      try {
        this.#connection = await Connection.open({ ...this.#options, url }, signal);
        this.#connected?.();
        return this.#connection;
      } catch (error) {
        if (!(error instanceof ConnectionLost) || signal.aborted) throw error;
        failures.push(error);
      }
    }
    throw (
      failures.find((failure) => failure instanceof LoginRefused) ??
      new ConnectionLost(failures.map(({ message }) => message).join('; '))
    );
  }

  close(): void {
    this.#connection?.close();
  }
}
