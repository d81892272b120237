import type { StoredMessageView } from '../../common/contracts/queue-api.ts';

/** What is a value wherever it stands. A service's JSON answer keeps its names and sentences, though they are quoted. */
const VALUES = [
  /(?<![\p{L}\p{N}])'[^']{0,80}'(?![\p{L}\p{N}])/u,
  /\\"[^"]{0,80}\\"/u,
  /(?<=[^:,] |\(|=)"[^"]{0,80}"/u,
  /[“‘«„][^”’»“]{0,80}[”’»“]/u,
  /(?<![\p{L}\p{N}_.+-])[\p{L}_.+-]*[\p{N}@](?:[\p{L}\p{N}_.,:/@+-]*[\p{L}\p{N}])?/u,
].map(({ source }) => source);
const ANY_VALUE = new RegExp(`(${VALUES.join('|')})`, 'u');

/** A string in a JSON message, or an element's text in an XML one. */
const OWN_VALUE = /:\s*"([^"\\]{2,80})"|>([^<>]{2,80})<\//g;

export interface ReasonGroup {
  /** The same for all reasons that belong here. */
  pattern: string;
  /** The reason, with … for each value that differs. */
  title: string;
  messages: StoredMessageView[];
}

/** Groups parked messages whose reasons differ only in values. The largest group is first. */
export function groupByReason(messages: StoredMessageView[]): ReasonGroup[] {
  const groups = new Map<string, { shared: string[]; members: StoredMessageView[] }>();
  for (const message of messages) {
    const parts = partsOf(message);
    const wording = parts.filter((_, index) => index % 2 === 0);
    const pattern = JSON.stringify([message.parked?.summary, wording]);
    const group = groups.get(pattern) ?? { shared: parts, members: [] };
    groups.set(pattern, group);
    group.shared = group.shared.map((part, index) => (part === parts[index] ? part : '…'));
    group.members.push(message);
  }
  return [...groups]
    .map(([pattern, { shared, members }]) => ({ pattern, title: shared.join(''), messages: members }))
    .sort((a, b) => b.messages.length - a.messages.length);
}

/** The reason cut into wording and values by turns. What it quotes from the message itself is a value too. */
function partsOf({ parked, preview, businessKey = '' }: StoredMessageView): string[] {
  const own = [businessKey, ...[...preview.matchAll(OWN_VALUE)].map(([, json, xml]) => json ?? xml ?? '')];
  const reason = parked?.reason || 'No reason is given';
  const quoted = own.filter((value) => value.trim() !== '' && !isOneValue(value) && reason.includes(value));
  if (quoted.length === 0) return reason.split(ANY_VALUE);
  const literals = quoted.sort((a, b) => b.length - a.length).map(literal);
  return reason.split(new RegExp(`(${[...literals, ...VALUES].join('|')})`, 'u'));
}

/** Such a value needs no expression of its own, which would be slow to compile for thousands of messages. */
const isOneValue = (text: string): boolean => text.match(ANY_VALUE)?.[0] === text;

const literal = (text: string): string => `(?<!\\w)${text.replace(/[\\^$.*+?()[\]{}|/]/g, '\\$&')}(?!\\w)`;
