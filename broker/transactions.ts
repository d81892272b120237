import { isDeadQueue } from '../common/contracts/conventions.ts';
import type { BrokerSettings } from '../common/settings/broker.ts';
import { quoted, StompError } from '../common/stomp/frame.ts';
import { formatSize } from '../common/units.ts';
import type { Message } from './message.ts';
import { sizeOf } from './storage/store.ts';
import type { Subscription } from './subscription.ts';

/** About what a step costs in memory besides its content. */
const STEP_SIZE = 256;

/** An ACK or a NACK. */
export interface Settlement {
  subscription: Subscription;
  messageId: string;
  consumed: boolean;
}

export interface Transaction {
  messages: Message[];
  settlements: Settlement[];
  size: number;
}

/** One connection's open transactions. They only collect; nothing takes effect here. */
export class Transactions {
  readonly #open = new Map<string, Transaction>();
  readonly #settings: BrokerSettings;
  #size = 0;

  constructor(settings: BrokerSettings) {
    this.#settings = settings;
  }

  begin(name: string): void {
    const limit = this.#settings.AES_MAX_TRANSACTIONS;
    if (this.#open.has(name)) throw new StompError(`transaction ${quoted(name)} is already open`);
    if (this.#open.size >= limit) throw new StompError(`too many open transactions: AES_MAX_TRANSACTIONS is ${limit}`);
    this.#open.set(name, { messages: [], settlements: [], size: 0 });
  }

  send(name: string, message: Message): void {
    // One park at a time is not counted, so that whatever the broker has delivered can be parked.
    const isLonePark = this.#size === 0 && isDeadQueue(message.destination);
    const bytes = isLonePark ? 0 : sizeOf(message);
    // A copy, since the frame's body may keep a much larger buffer alive.
    this.#grow(name, bytes).messages.push({ ...message, body: Buffer.from(message.body) });
  }

  /** Without a settlement, it only checks that the transaction is open. */
  settle(name: string, settlement: Settlement | undefined): void {
    const { settlements } = this.#grow(name, 0);
    if (settlement) settlements.push(settlement);
  }

  /** Ends the transaction, and returns what it collected. */
  take(name: string): Transaction {
    const transaction = this.#find(name);
    this.#open.delete(name);
    this.#size -= transaction.size;
    return transaction;
  }

  #grow(name: string, bytes: number): Transaction {
    const transaction = this.#find(name);
    const limit = this.#settings.AES_MAX_TRANSACTION_SIZE;
    transaction.size += bytes + STEP_SIZE;
    this.#size += bytes + STEP_SIZE;
    if (this.#size > limit) {
      throw new StompError(`the open transactions are too large: AES_MAX_TRANSACTION_SIZE is ${formatSize(limit)}`);
    }
    return transaction;
  }

  #find(name: string): Transaction {
    const transaction = this.#open.get(name);
    if (!transaction) throw new StompError(`transaction ${quoted(name)} is not open`);
    return transaction;
  }
}
