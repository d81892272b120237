/** What a broker can be relied on for, beyond what STOMP promises. */
export interface Abilities {
  /** It does not store a message whose `aes-id` it has had, and says so in the receipt. */
  removesRepeats: boolean;
  /** It keeps a fingerprint beside each id, and so tells a repeat from another document under the same id. */
  comparesFingerprints: boolean;
  /** When it refuses a send, no later send of that connection takes effect. */
  stopsAtRefusedSend: boolean;
  /** A lost connection's messages are back in their places before another connection gets any. */
  requeuesAtOnce: boolean;
  /** A transaction's sends and acknowledgements are stored together or not at all, even in a crash. */
  commitsAtomically: boolean;
  /** An acknowledgement that empties its queue can wait a moment for another commit to share. */
  sharesCommits: boolean;
  /** Every send makes its queue if that is missing. RabbitMQ does so only for a connection's first, and discards later ones. */
  makesQueueOnEverySend: boolean;
  /** A message's headers have no effect on the queue that it is sent to. */
  ignoresQueueHeaders: boolean;
  /** By default it keeps a message however often that was delivered. */
  redeliversWithoutLimit: boolean;
  /** It keeps endpoints' memories apart from its queues, as `contracts/memory.ts` describes. */
  keepsMemories: boolean;
  /** A queue can belong to one connection, and go when that ends. */
  hasExclusiveQueues: boolean;
  /** Its `message-id` ends in a number that rises by one with each message of a queue. */
  numbersMessages: boolean;
  /** A client cannot give a queue a limit, but can take out old messages with a selector. */
  needsTrimming: boolean;
}

/** From the headers of the broker's CONNECTED frame. */
export function abilitiesOf(connected: Record<string, string>): Abilities {
  const { server, session } = connected;
  const builtIn = server?.startsWith('AsyncEndpoint/') ?? false;
  // RabbitMQ can be set to hide its name, and is then known by the form of its session's.
  const rabbitMq = server?.startsWith('RabbitMQ/') ?? session?.startsWith('session-') ?? false;
  const listed = (connected['aes-abilities'] ?? '').split(',').map((name) => name.trim());
  return {
    removesRepeats: builtIn,
    comparesFingerprints: listed.includes('fingerprints'),
    keepsMemories: listed.includes('memories'),
    hasExclusiveQueues: rabbitMq,
    numbersMessages: builtIn,
    needsTrimming: server?.startsWith('ActiveMQ/') ?? false,
    stopsAtRefusedSend: builtIn,
    requeuesAtOnce: builtIn,
    commitsAtomically: builtIn,
    sharesCommits: builtIn,
    makesQueueOnEverySend: !rabbitMq,
    ignoresQueueHeaders: !rabbitMq,
    redeliversWithoutLimit: !rabbitMq || server?.startsWith('RabbitMQ/3.') === true,
  };
}
