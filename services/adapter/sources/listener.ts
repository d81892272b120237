import type { Registry } from 'prom-client';
import type { Outgoing, Preview } from './source.ts';

/** A source that is not asked, but called. Its senders wait for their answers, so nothing is tried again for them. */
export interface Listener {
  /** Opens the port. Rejects with a FatalError if it cannot be had. */
  listen(inlet: Inlet, registry: Registry): Promise<Listening>;
  /** Fetches what it needs to read a delivery, such as a WSDL. It may be tried again. */
  open(signal: AbortSignal): Promise<void>;
  /** For `aes try`: what a delivery with this body would become. It opens no port. */
  previewOf(body: Buffer, headers: Record<string, string>): Promise<Preview[]>;
}

export interface Listening {
  /** Serves on for a while, and has senders open new connections, which a load balancer leads elsewhere. */
  linger(): Promise<void>;
  /** Takes no new request, and resolves when those in hand are answered. */
  drain(): Promise<void>;
  /** Cuts the connections that are left. */
  close(): void;
}

/** What became of a delivery. After `unavailable` the sender must try again; it may be stored all the same. */
export type Reception = 'stored' | 'repeat' | 'parked' | 'unavailable';

/** The way from a listener into the queues. */
export interface Inlet {
  /**
   * Stores one delivery's messages, all or none, and resolves once the broker has synced them. It never rejects.
   * `read` makes the messages, and is not called while nothing can be stored.
   */
  take(read: () => Promise<Outgoing[]>): Promise<Reception>;
}
