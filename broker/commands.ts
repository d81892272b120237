import { Header, MARKED } from '../common/contracts/conventions.ts';
import type { BrokerSettings } from '../common/settings/broker.ts';
import { ENDPOINT_NAME } from '../common/settings/endpoint.ts';
import { type Frame, quoted, requireHeader, StompError } from '../common/stomp/frame.ts';
import type { Access } from './access/access.ts';
import type { Logins } from './access/logins.ts';
import type { Destinations } from './destinations.ts';
import type { Journal } from './journal.ts';
import type { Memories } from './memories.ts';
import { isTopic, type Message, readMessage, readProvenance } from './message.ts';
import type { Provenance } from './storage/repeats.ts';
import { type Subscriber, Subscription } from './subscription.ts';
import { type Settlement, Transactions } from './transactions.ts';

export interface Core {
  settings: BrokerSettings;
  destinations: Destinations;
  memories: Memories;
  journal: Journal;
  logins: Logins;
}

/** What the frames of one logged-in client do. A frame that throws a StompError has had no effect. */
export class Commands {
  readonly #core: Core;
  readonly #client: Subscriber;
  readonly #access: Access;
  readonly #subscriptions = new Map<string, Subscription>();
  readonly #transactions: Transactions;
  /** By destination, the run that the latest send with a source belongs to. */
  readonly #runs = new Map<string, Provenance['run']>();

  constructor(core: Core, client: Subscriber, access: Access) {
    this.#core = core;
    this.#client = client;
    this.#access = access;
    this.#transactions = new Transactions(core.settings);
  }

  /** Returns what the frame put into the next commit: a message, or those of a transaction. */
  run(frame: Frame): Message | Message[] | undefined {
    this.#admit(frame);
    if (this.#core.memories.run(frame, this.#client, this.#access)) return undefined;
    switch (frame.command) {
      case 'SEND':
        return this.#send(frame);
      case 'ACK':
      case 'NACK':
        this.#settle(frame);
        break;
      case 'SUBSCRIBE':
        this.#subscribe(frame);
        break;
      case 'UNSUBSCRIBE':
        this.#unsubscribe(frame);
        break;
      case 'BEGIN':
        this.#transactions.begin(requireHeader(frame, 'transaction'));
        break;
      case 'COMMIT':
        return this.#commit(frame);
      case 'ABORT':
        this.#transactions.take(requireHeader(frame, 'transaction'));
        break;
      case 'CONNECT':
      case 'STOMP':
        throw new StompError('the client is already connected');
      default:
        throw new StompError(`${quoted(frame.command)} is not a STOMP command`);
    }
    return undefined;
  }

  /** Whether the next commit empties every queue that the client reads. */
  get isDrained(): boolean {
    return [...this.#subscriptions.values()].every((subscription) => subscription.isDrained);
  }

  /** The client has read what was sent, so there is room for more. */
  wake(): void {
    for (const subscription of this.#subscriptions.values()) subscription.wake();
  }

  /** Ends the subscriptions, and the hold on a memory. Open transactions are simply never committed. */
  end(): void {
    for (const subscription of this.#subscriptions.values()) subscription.end();
    this.#subscriptions.clear();
    this.#core.memories.release(this.#client);
  }

  /** Throws a StompError if the login is revoked, or may no longer read what the client reads. */
  review(): void {
    this.#access.checkLogin();
    for (const { destination } of this.#subscriptions.values()) this.#access.checkRead(destination);
    const memory = this.#core.memories.heldBy(this.#client);
    if (memory) this.#access.checkRead(memory);
  }

  /** Only these two commands reach a destination. The others act on what the connection has got by them. */
  #admit(frame: Frame): void {
    if (frame.command === 'SUBSCRIBE') this.#access.checkRead(requireHeader(frame, 'destination'));
    if (frame.command !== 'SEND') return;
    const destination = requireHeader(frame, 'destination');
    this.#access.checkSend(destination);
    this.#access.checkSender(destination, frame.headers);
  }

  #send(frame: Frame): Message | undefined {
    const destination = requireHeader(frame, 'destination');
    if (destination.startsWith(`${MARKED}/`)) {
      this.#marked(destination.slice(MARKED.length), requireHeader(frame, Header.id));
      return undefined;
    }
    const message = readMessage(frame);
    const transaction = frame.headers.get('transaction');
    if (transaction !== undefined) {
      this.#transactions.send(transaction, message);
      return undefined;
    }
    message.provenance = readProvenance(frame, this.#runs.get(destination));
    this.#core.destinations.publish(this.#client, [message]);
    if (message.provenance && !isTopic(destination)) this.#runs.set(destination, message.provenance.run);
    return message;
  }

  #marked(destination: string, endpoint: string): void {
    if (!ENDPOINT_NAME.test(endpoint)) throw new StompError(`${quoted(endpoint)} is not the name of an endpoint`);
    const queue = this.#core.destinations.queues.get(destination);
    if (queue?.stored.idCount) this.#core.journal.marked(this.#client, queue, endpoint);
  }

  #commit(frame: Frame): Message[] {
    const { messages, settlements } = this.#transactions.take(requireHeader(frame, 'transaction'));
    const stale = settlements.find(({ subscription, messageId }) => !subscription.holds(messageId));
    if (stale) throw new StompError(`message ${quoted(stale.messageId)} no longer awaits an acknowledgement`);
    // The rights may have changed since the messages were sent.
    for (const { destination } of messages) this.#access.checkSend(destination);
    this.#core.destinations.publish(this.#client, messages);
    for (const { subscription, messageId, consumed } of settlements) subscription.settle(messageId, consumed);
    return messages;
  }

  #settle(frame: Frame): void {
    // Each version names the message in its own way, and some clients use another version's.
    const [usual, other] = this.#client.version === '1.2' ? ['id', 'message-id'] : ['message-id', 'id'];
    const messageId = frame.headers.get(usual) || frame.headers.get(other) || requireHeader(frame, usual);
    const settlement = this.#settlement(messageId, frame.command === 'ACK');
    const transaction = frame.headers.get('transaction');
    if (transaction !== undefined) this.#transactions.settle(transaction, settlement);
    else settlement?.subscription.settle(messageId, settlement.consumed);
  }

  /** Undefined for a topic's message, of which nothing is kept. */
  #settlement(messageId: string, consumed: boolean): Settlement | undefined {
    for (const subscription of this.#subscriptions.values()) {
      if (subscription.holds(messageId)) return { subscription, messageId, consumed };
    }
    if (this.#core.destinations.isTopicMessage(messageId)) return undefined;
    throw new StompError(`message ${quoted(messageId)} does not await an acknowledgement on this connection`);
  }

  #subscribe(frame: Frame): void {
    const { settings, destinations, journal } = this.#core;
    const id = this.#subscriptionId(frame);
    if (this.#subscriptions.has(id)) throw new StompError(`subscription ${quoted(id)} already exists`);
    if (this.#subscriptions.size >= settings.AES_MAX_SUBSCRIPTIONS) {
      throw new StompError(`too many subscriptions: AES_MAX_SUBSCRIPTIONS is ${settings.AES_MAX_SUBSCRIPTIONS}`);
    }
    this.#subscriptions.set(id, new Subscription(frame, this.#client, destinations, journal));
  }

  #unsubscribe(frame: Frame): void {
    const id = this.#subscriptionId(frame);
    const byDestination = !frame.headers.get('id');
    const ended = [...this.#subscriptions].filter(
      ([key, { destination }]) => (byDestination ? destination : key) === id,
    );
    if (ended.length === 0) throw new StompError(`there is no subscription ${quoted(id)}`);
    for (const [key, subscription] of ended) {
      this.#subscriptions.delete(key);
      subscription.end();
    }
  }

  /** In STOMP 1.0 the destination may stand for the id. */
  #subscriptionId(frame: Frame): string {
    return requireHeader(frame, this.#client.version === '1.0' && !frame.headers.get('id') ? 'destination' : 'id');
  }
}
