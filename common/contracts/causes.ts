// A reason may quote a message or a service's answer. A cause never does, so anybody may be told it.

const SUMMARIES = {
  'connection-refused': 'the service refuses connections',
  unreachable: 'the service cannot be reached',
  outage: 'a call got no usable answer',
  fault: 'the service answered with a SOAP fault',
  refused: 'the service refused the message',
  unfit: 'the message does not fit the mapping, a table, the schema or a hook',
  obstacle: 'a setting does not fit the service or its answers',
  'parked-in-a-row': 'several messages in a row were refused',
  'broker-away': 'the broker does not answer, or cannot store',
  'broker-refusal': 'the broker refuses the endpoint or its message',
  operator: 'an operator parked it',
  unknown: 'the cause is in the full reason',
} as const;

/** Why an endpoint waits or is blocked, or why a message was parked. */
export type Cause = keyof typeof SUMMARIES | `http-${number}`;

/** The cause in words. It takes any text, since a header may come from another program, and repeats none of it. */
export function summaryOf(cause: string = 'unknown'): string {
  const status = /^http-(\d{3})$/.exec(cause)?.[1];
  if (status) return `the service answered HTTP ${status}`;
  return Object.hasOwn(SUMMARIES, cause) ? SUMMARIES[cause as keyof typeof SUMMARIES] : SUMMARIES.unknown;
}
