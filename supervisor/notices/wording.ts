import { deadOf } from '../../common/contracts/conventions.ts';
import { formatDuration } from '../../common/units.ts';
import type { News, Trouble } from './rule/matter.ts';

/** With this many, and names of any length, a notice stays below the size that chat services take. */
const MOST_ITEMS = 15;
const LONGEST_NAME = 100;
/** News that is told this late says when it happened. */
const LATE = 120_000;

/** Plain text, in which names and commands stand between backticks, where chat services read no markup. */
export interface Notice {
  site: string;
  headline: string;
  paragraphs: string[];
}

/** Who speaks. */
export interface Sender {
  title: string;
  profile?: string;
  console: URL;
  /** Whether parked messages can be listed. */
  hasBuiltInBroker: boolean;
}

interface Words {
  what: string;
  next: string;
  over: string;
}

/** Backticks would end the quoting, and chat services read mentions and links even inside it. */
const STAND_INS: Record<string, string> = { '`': "'", '<': '‹', '>': '›', '@': '(at)' };

function quoted(text: string): string {
  return `\`${text.replace(/[`<>@\p{C}\p{Zl}\p{Zp}]/gu, (character) => STAND_INS[character] ?? ' ')}\``;
}

const shortened = (name: string): string => (name.length > LONGEST_NAME ? `${name.slice(0, LONGEST_NAME)}…` : name);

export function noticeOf(news: News[], sender: Sender, now: number): Notice {
  const items = news.slice(0, MOST_ITEMS).map((one) => itemOf(one, sender, now));
  const paragraphs = items.map(({ paragraph }) => paragraph);
  if (news.length > items.length) {
    paragraphs.push(`And ${news.length - items.length} more. See \`aes status\`, or ${linkTo(sender, '')}`);
  }
  const headline = news.length === 1 ? (items[0]?.headline ?? '') : headlineOfMany(news);
  return { site: nameOf(sender), headline, paragraphs };
}

export function testNotice(sender: Sender): Notice {
  return {
    site: nameOf(sender),
    headline: 'A test',
    paragraphs: [
      `A test: notices from this site arrive here, and nothing needs doing. Its console is at ${linkTo(sender, '')}`,
    ],
  };
}

function nameOf({ title, profile }: Sender): string {
  return quoted(shortened(profile ? `${title} (${profile})` : title));
}

function headlineOfMany(news: News[]): string {
  const troubles = news.filter(({ change }) => change === 'raised' || change === 'more').length;
  const counts = [troubles > 0 && `${troubles} to look at`, troubles < news.length && `${news.length - troubles} over`];
  return counts.filter(Boolean).join(', ');
}

function itemOf({ change, trouble, at }: News, sender: Sender, now: number): { headline: string; paragraph: string } {
  const { what, next, over } = wordsOf(trouble, change === 'more', sender);
  const when = now - at > LATE ? ` (${formatDuration(now - at)} ago)` : '';
  const link = linkTo(sender, pageOf(trouble));
  if (change === 'over') return { headline: `Over: ${over}`, paragraph: `Over: ${over}${when}. ${link}` };
  if (change === 'gone') {
    const gone = `Over: ${quoted(shortened(trouble.queue ?? trouble.endpoint ?? ''))} is no longer watched for this: ${what}`;
    return { headline: gone, paragraph: `${gone}${when}.` };
  }
  const why = trouble.summary ? `: ${trouble.summary}` : '';
  return { headline: what, paragraph: `${what}${when}${why}. Next: ${next}. ${link}` };
}

function wordsOf(trouble: Trouble, isMore: boolean, { hasBuiltInBroker }: Sender): Words {
  const [endpointName, queueName] = [shortened(trouble.endpoint ?? ''), shortened(trouble.queue ?? '')];
  const [endpoint, queue] = [quoted(endpointName), quoted(queueName)];
  const logs = quoted(`aes logs ${endpointName}`);
  const lasted = formatDuration(trouble.lasted ?? 0);
  const runs = `${endpoint} runs again`;
  switch (trouble.kind) {
    case 'blocked':
      return {
        what: `${endpoint} is blocked`,
        next: `read the full reason in \`aes status\` and put it right, then run ${quoted(`aes wake ${endpointName}`)}`,
        over: runs,
      };
    case 'waiting':
      return {
        what: `${endpoint} has been waiting for long`,
        next: `check what it calls; it goes on by itself once that answers, and ${logs} shows each attempt`,
        over: runs,
      };
    case 'down':
      return { what: `${endpoint} is down`, next: `read ${logs}`, over: runs };
    case 'misconfigured':
      return {
        what: `${endpoint} has bad settings`,
        next: 'run `aes check`, which names the line',
        over: `the settings of ${endpoint} are good again`,
      };
    case 'quiet':
      return {
        what: `${endpoint} has moved nothing for ${lasted}`,
        next: 'check that its source still has something to send, or raise `AES_EXPECT_EVERY`',
        over: `${endpoint} moves messages again`,
      };
    case 'parked': {
      const dead = quoted(deadOf(queueName));
      const who = trouble.endpoint ? `${endpoint} has parked` : 'Somebody has parked';
      const count = trouble.count === undefined ? '' : ` (${trouble.count} so far)`;
      const look = hasBuiltInBroker ? quoted(`aes dead list ${queueName}`) : logs;
      return {
        what: `${who} ${isMore ? 'more ' : ''}messages in ${dead}${count}`,
        next: `read why with ${look} and put it right, then run ${quoted(`aes dead replay ${queueName} --all`)}`,
        over: `nothing is parked in ${dead} any more`,
      };
    }
    case 'backlog':
      return {
        what: `Messages have waited in ${queue} for ${lasted} (${trouble.count} there now)`,
        next: trouble.endpoint
          ? `check how fast the target of ${endpoint} answers, or raise its \`AES_CONCURRENCY\``
          : 'start its reader, or add an inbound endpoint',
        over: `${queue} is read in time again`,
      };
    case 'broker-away':
      return {
        what: 'The broker is away or cannot store, so messages do not move',
        next: 'check that it runs, and read its log',
        over: 'the broker works again',
      };
    case 'disk-full':
      return {
        what: "The broker's disk is full, so it refuses new messages",
        next: 'free some space, or enlarge the disk',
        over: "the broker's disk has room again",
      };
    case 'backup-failing':
      return { what: 'The scheduled backup fails', next: 'read why in `aes status`', over: 'backups no longer fail' };
    case 'site-unreadable':
      return {
        what: "The site's settings cannot be read, so edits have no effect",
        next: 'run `aes check`, which names the line',
        over: "the site's settings can be read again",
      };
  }
}

function pageOf({ kind, endpoint, queue }: Trouble): string {
  if (queue !== undefined) return `queue/${encoded(kind === 'parked' ? deadOf(queue) : queue)}`;
  return endpoint === undefined ? '' : `endpoint/${encoded(endpoint)}`;
}

/** Also encodes what `encodeURIComponent` leaves, and chat services would read as markup. */
function encoded(name: string): string {
  const plain = encodeURIComponent(name.toWellFormed());
  return plain.replace(/[!'()*~_]/g, (character) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`);
}

function linkTo({ console: { origin, pathname } }: Sender, page: string): string {
  return `${origin}${pathname.replace(/\/?$/, '/')}${page && `#/${page}`}`;
}
