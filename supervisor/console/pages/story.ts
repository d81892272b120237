import { deadOf } from '../../../common/contracts/conventions.ts';
import type {
  EventContents,
  GapView,
  MessageSummary,
  Story,
  StoryEvent,
} from '../../../common/contracts/history-api.ts';
import type { MessagePage } from '../../../common/contracts/queue-api.ts';
import { get, path } from '../api.ts';
import { contentsView } from '../contents.ts';
import { action, button } from '../controls.ts';
import { type Child, h } from '../dom.ts';
import { forget, historyNotice, resend, stateBadge } from '../history.ts';
import { openMessage } from '../message.ts';
import { loader, type Page } from '../page.ts';
import type { Site } from '../site.ts';
import { badge, empty, heading, moment, queueLink, shortId, storyLink } from '../widgets.ts';

const FIRST_MESSAGES = 8;

/** What happened to a business key, an id or a `fifo_id`, across all endpoints. */
export function storyPage(site: Site, wanted: string, signal: AbortSignal): Page {
  /** The `before` of each page up to this one. */
  const trail: number[] = [];
  /** The events that are open, by their number. */
  const opened = new Map<number, EventContents>();
  let allMessages = false;
  const load = loader((before: number | undefined, _version: number) =>
    get<Story>(path`/history/story?q=${wanted}` + (before === undefined ? '' : `&before=${before}`)),
  );
  const version = site.watchHistory(wanted, signal);

  const contentsButton = ({ number }: StoryEvent): HTMLElement =>
    action(opened.has(number) ? 'Hide' : 'Show', async () => {
      if (!opened.delete(number)) opened.set(number, await get(path`/history/events/${number}`));
    });

  const eventRow = (event: StoryEvent, label: Child): HTMLElement => {
    const contents = opened.get(event.number);
    return h(
      'li.event',
      { 'data-key': event.number },
      moment(event.time),
      h('span', {}, stateBadge(event.kind)),
      h('div.content', {}, h('span', {}, label, inWords(event)), event.reason && h('span.why', {}, event.reason)),
      h('span', {}, site.operates && event.hasContents && contentsButton(event)),
      contents && contentsView(contents),
    );
  };

  return async () => {
    const story = await load(trail.at(-1), version());
    const { events, messages, gaps, earlier } = story;
    const problem = h('div', {}, historyNotice(site.status));
    if (events.length === 0) return [heading(wanted), problem, nothingFound(site, wanted, gaps)];

    const keys = new Set(events.flatMap(({ key }) => key ?? []));
    const key = keys.size === 1 ? [...keys][0] : undefined;
    const ids = [...new Set([...events, ...messages.toReversed()].map(({ id }) => id))];
    const label = (id: string): Child => ids.length > 1 && h('span.number', { title: id }, `#${ids.indexOf(id) + 1}`);
    const listed = allMessages ? messages : messages.slice(0, FIRST_MESSAGES);
    const showAll = (): void => {
      allMessages = true;
    };
    const paging = (earlier !== undefined || trail.length > 0) && [
      button('Earlier', () => earlier !== undefined && trail.push(earlier), earlier === undefined),
      button('Later', () => trail.pop(), trail.length === 0),
    ];
    const steps = inOrder(events, gaps).map((step) => ('kind' in step ? eventRow(step, label(step.id)) : gapRow(step)));
    return [
      heading(
        key === wanted ? key : shortId(wanted),
        key && key !== wanted && h('span.hint', {}, 'one message of ', storyLink(wanted, key)),
        h(
          'div.buttons',
          {},
          site.operates && key === wanted && action('Forget', () => forget(key), { kind: 'danger' }),
        ),
      ),
      problem,
      h(
        'section.panel',
        {},
        h('h2', {}, 'Where it is now'),
        h(
          'ol.messages',
          {},
          listed.map((message) => summaryRow(site, story, message, label(message.id))),
        ),
        listed.length < messages.length && h('div', {}, button(`Show all ${messages.length}`, showAll)),
      ),
      h(
        'section.panel',
        {},
        h('div.line', {}, h('h2', {}, 'What happened'), h('div.buttons', {}, paging)),
        h('ol.story', {}, steps),
      ),
    ];
  };
}

/** Puts each gap before the first event that came after its start. */
function inOrder(events: StoryEvent[], gaps: GapView[]): (StoryEvent | GapView)[] {
  const steps: (StoryEvent | GapView)[] = [...events];
  for (const gap of gaps.toSorted((a, b) => a.from.localeCompare(b.from))) {
    const place = steps.findIndex((step) => 'kind' in step && step.time > gap.from);
    steps.splice(place < 0 ? steps.length : place, 0, gap);
  }
  return steps;
}

function inWords({ kind, endpoint, queue = 'its queue', attempt, by = 'An operator' }: StoryEvent): Child {
  const end = h('a', { href: path`#/endpoint/${endpoint}` }, endpoint);
  const person = h('strong', {}, by);
  switch (kind) {
    case 'read':
      return [end, ' read it from the source'];
    case 'queued':
      return [end, ` put it on ${queue}`];
    case 'repeat':
      return [end, ' had it again, and it was not queued twice'];
    case 'marked':
      return [end, ' marked its record at the source'];
    case 'answered':
      return [end, ' answered its sender'];
    case 'filtered':
      return [end, ' left it out, by its filter'];
    case 'attempted':
      return [end, attempt ? ` failed at attempt ${attempt}` : ' tried, and failed'];
    case 'delivered':
      return [end, ' delivered it', attempt !== undefined && attempt > 1 && ` at attempt ${attempt}`];
    case 'parked':
      return [end, ' parked it'];
    case 'replayed':
      return [person, ` replayed it to ${queue}`];
    case 'edited':
      return [person, ` edited it, and replayed it to ${queue}`];
    case 'discarded':
      return [person, ' discarded it'];
    case 'resent':
      return [person, ` sent it to ${queue} again`];
  }
}

function gapRow({ endpoint, from, to, reason }: GapView): HTMLElement {
  const words = [`Events${endpoint ? ` of ${endpoint}` : ''} until `, moment(to), ` may be missing: ${reason}`];
  return h(
    'li.event.gap',
    {},
    moment(from),
    h('span', {}, badge('gap', 'warn')),
    h('div.content', {}, h('span', {}, words)),
  );
}

function summaryRow(site: Site, { events }: Story, message: MessageSummary, label: Child): HTMLElement {
  const { id, queue, state, time, endpoint } = message;
  const isKept = events.some((event) => event.id === id && event.hasContents) || site.status.history?.contents;
  const canOpen = state === 'parked' && site.status.broker.builtIn;
  const place = queue ? queueLink(state === 'parked' ? deadOf(queue) : queue, queue) : endpoint;
  return h(
    'li.message',
    { 'data-key': `${id} ${queue}` },
    h(
      'div.content',
      {},
      h('span.line', {}, label, stateBadge(state), h('strong', {}, place), moment(time)),
      h('code.hint', { title: id }, id),
    ),
    site.operates && state === 'delivered' && isKept && action('Resend', () => resend(message)),
    site.operates && canOpen && queue && action('Open', () => openParked(deadOf(queue), id)),
  );
}

async function openParked(queue: string, id: string): Promise<void> {
  const [message] = (await get<MessagePage>(path`/queues/${queue}/messages?id=${id}`)).messages;
  if (!message) throw new Error('It is no longer parked.');
  await openMessage(queue, message);
}

function nothingFound({ operates, status }: Site, wanted: string, gaps: GapView[]): Child {
  const canSearch = operates && status.history?.contents;
  return [
    empty(
      'No message has this key or id',
      'It has not been read yet, is spelt another way, or is older than the history reaches.',
      canSearch && h('a', { href: path`#/messages/${wanted}` }, 'Search the text of messages for it'),
    ),
    gaps.length > 0 && h('section.panel', {}, h('h2', {}, 'It may be in a gap'), h('ol.story', {}, gaps.map(gapRow))),
  ];
}
