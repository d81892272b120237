import { deadOf, liveOf } from '../../common/contracts/conventions.ts';
import type { QueueStatus } from '../../common/contracts/queue-api.ts';
import type { EndpointView, SiteStatus } from '../../common/contracts/site-status.ts';
import { get, path } from './api.ts';
import { type Child, h } from './dom.ts';
import {
  age,
  badge,
  count,
  empty,
  notice,
  type Page,
  plural,
  queueLink,
  rate,
  refresh,
  sentence,
  toneOf,
} from './widgets.ts';

const FILTER_FROM = 7;

/** A queue with the endpoints that fill it and read it. */
interface Flow {
  name: string;
  queue: QueueStatus | undefined;
  parked: number;
  from: EndpointView[];
  to: EndpointView[];
}

/** The whole site, with what needs a person first. */
export function flowsPage(): Page {
  let filter = '';
  const oninput = (event: Event): void => {
    filter = (event.target as HTMLInputElement).value.toLowerCase();
    refresh();
  };
  return async () => {
    const status = await get<SiteStatus>('/status');
    const flows = flowsOf(status);
    const matching = flows.filter(({ name, from, to }) =>
      [name, ...[...from, ...to].flatMap((end) => [end.name, end.service ?? ''])].some((text) =>
        text.toLowerCase().includes(filter),
      ),
    );
    const loose = status.endpoints.filter(({ queues }) => !queues);
    return [
      h(
        'div.title',
        {},
        h('h1', {}, 'Flows'),
        summary(status, flows),
        status.endpoints.length >= FILTER_FROM &&
          h('input.filter', { type: 'search', 'aria-label': 'Filter flows', placeholder: 'Filter', oninput }),
      ),
      h('div', {}, notices(status)),
      h('div.loose', {}, loose.map(endpointCard)),
      matching.length > 0 &&
        h(
          'div.columns',
          { 'aria-hidden': 'true' },
          ['Source and outbound', 'Queue', 'Inbound and target'].map((name) => h('span', {}, name)),
        ),
      matching.map((flow) => flowRow(flow, status)),
      flows.length + loose.length === 0 &&
        empty('No endpoints yet', 'Run "aes new" in the site’s folder. The endpoint appears here by itself.'),
      flows.length > 0 &&
        matching.length === 0 &&
        empty('No flow matches', 'The filter looks at queues, endpoints and services.'),
    ];
  };
}

function flowsOf({ endpoints, queues }: SiteStatus): Flow[] {
  const names = new Set([
    ...endpoints.flatMap((end) => end.queues ?? []),
    ...endpoints.flatMap((end) => end.replyQueue ?? []),
    ...queues.filter(({ depth }) => depth > 0).map(({ name }) => liveOf(name)),
  ]);
  const flows = [...names].map((name) => {
    const ends = (direction: string): EndpointView[] =>
      endpoints.filter((end) => end.direction === direction && end.queues?.includes(name));
    const parked = queues.find((queue) => queue.name === deadOf(name))?.depth ?? 0;
    return {
      name,
      queue: queues.find((queue) => queue.name === name),
      parked,
      from: [...ends('outbound'), ...endpoints.filter((end) => end.replyQueue === name)],
      to: ends('inbound'),
    };
  });
  const isUrgent = ({ from, to }: Flow): number => Number([...from, ...to].some((end) => toneOf(end) === 'bad'));
  return flows.sort((a, b) => isUrgent(b) - isUrgent(a) || a.name.localeCompare(b.name, 'en', { numeric: true }));
}

function summary({ endpoints }: SiteStatus, flows: Flow[]): HTMLElement {
  const states = [...new Set(endpoints.map(({ state }) => state))].sort().map((state) => {
    const alike = endpoints.filter((end) => end.state === state);
    return badge(`${alike.length} ${state}`, toneOf({ ...(alike[0] as EndpointView), problems: [] }));
  });
  const parked = flows.reduce((sum, flow) => sum + flow.parked, 0);
  return h('div.summary', {}, states, parked > 0 && badge(`${count(parked)} parked`, 'warn'));
}

function notices({ problem, broker }: SiteStatus): Child {
  return [
    problem && notice('bad', problem),
    broker.problem && notice('bad', `Backlogs are unknown: ${broker.problem}.`),
    broker.diskFull &&
      notice('bad', 'The broker’s disk is full, so it refuses new messages. Records wait at their source.'),
    !broker.builtIn &&
      notice(
        'idle',
        'This site uses another broker. Backlog, browsing, editing and discarding need the built-in broker; replay and trace work.',
      ),
  ];
}

function flowRow(flow: Flow, status: SiteStatus): HTMLElement {
  const side = (ends: EndpointView[], none: string): Child =>
    ends.length > 0 ? ends.map((end) => leg(end, flow.from.includes(end))) : h('p.none', {}, none);
  return h(
    'section.flow',
    { 'data-key': flow.name, 'aria-label': `Flow ${flow.name}` },
    h('div.side', {}, side(flow.from, 'No endpoint of this site fills it')),
    queueCard(flow, status),
    h('div.side', {}, side(flow.to, 'No endpoint of this site reads it')),
  );
}

function leg(end: EndpointView, fillsQueue: boolean): HTMLElement {
  const wire = (): HTMLElement => h(`span.wire${end.state === 'running' && end.rate > 0 ? '.live' : ''}`);
  const service = h('span.service', {}, end.service);
  const parts = [service, wire(), endpointCard(end), wire()];
  return h('div.leg', { 'data-key': end.name }, fillsQueue ? parts : parts.reverse());
}

function endpointCard(end: EndpointView): HTMLElement {
  const why =
    end.state === 'running' ? end.problems[0] && `Runs with its old settings: ${end.problems[0]}` : end.reason;
  return h(
    `a.card.${toneOf(end)}`,
    { href: path`#/endpoint/${end.name}` },
    h('span.line', {}, h('strong', {}, end.name), badge(end.state, toneOf(end)), h('span.rate', {}, rate(end.rate))),
    why && h('span.why', {}, sentence(why)),
  );
}

function queueCard({ name, queue, parked }: Flow, { broker }: SiteStatus): HTMLElement {
  const backlog = queue?.depth ? `${plural(queue.depth, 'message')}, oldest ${age(queue.oldestAgeSeconds)}` : 'empty';
  return h(
    'div.queue',
    {},
    h('strong', {}, queueLink(name)),
    h('span.backlog', {}, broker.builtIn && !broker.problem ? backlog : 'backlog unknown'),
    (parked > 0 || !broker.builtIn) &&
      h('span.parked', {}, queueLink(deadOf(name), broker.builtIn ? `${count(parked)} parked` : 'parked')),
  );
}
