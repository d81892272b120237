/** The connection has ended. */
export class ConnectionLost extends Error {}

/** The broker closed the connection, and gave no reason. */
export class HungUp extends ConnectionLost {}

/** The broker will answer in the same way until a person changes something. */
export class BrokerObstacle extends ConnectionLost {}

/** The broker answered the login with an ERROR. */
export class LoginRefused extends BrokerObstacle {}

/** What the built-in broker says at the login when waiting will help. */
const PASSING = /^(too many connections|the broker is stopping|the broker has no endpoints' logins yet)/;

/** How the built-in broker refuses what a login has no right to. It names the way out itself. */
const FORBIDDEN = /^the login \S+ (may not|is unknown)/;

/** What brokers say when waiting will not help, and the way out. */
const OBSTACLES: [said: RegExp, wayOut: string][] = [
  [/inequivalent arg 'x-queue-type'/, 'Set AES_QUEUE_TYPE to the type that the queue has.'],
  [/inequivalent arg/, 'The queue must be durable, and take all but its type from a policy, not from arguments.'],
  [/message size \d+ is larger/, "Raise RabbitMQ's max_message_size."],
  [/maximum (data length|frame size)/i, "Raise ActiveMQ's wireFormat.maxFrameSize and wireFormat.maxDataLength."],
  [/^the body is larger than/, "Raise the broker's AES_MAX_MESSAGE_SIZE."],
  [/^the (headers are larger|frame has more) than/, 'The message has more headers than the broker takes.'],
  [/^access_refused|is not authorized to/, 'Give AES_BROKER_USER the right to make, read and write that queue.'],
];

/** What an ERROR frame means. `said` is its text. */
export function failureOf(peer: string, said: string, loggedIn: boolean): ConnectionLost {
  if (!loggedIn && !PASSING.test(said)) return new LoginRefused(`${peer} refused the login: ${said}`);
  const answered = `${peer} answered with an error: ${said}`;
  if (FORBIDDEN.test(said)) return new BrokerObstacle(answered);
  const wayOut = OBSTACLES.find(([pattern]) => pattern.test(said))?.[1];
  return wayOut ? new BrokerObstacle(`${answered}. ${wayOut}`) : new ConnectionLost(answered);
}
