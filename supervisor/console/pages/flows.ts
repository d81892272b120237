import { deadOf, isDeadQueue, liveOf } from '../../../common/contracts/conventions.ts';
import type { EndpointView, SiteStatus } from '../../../common/contracts/site-status.ts';
import { path } from '../api.ts';
import { type Child, h } from '../dom.ts';
import { historyNotice } from '../history.ts';
import { type Page, redraw } from '../page.ts';
import type { Site } from '../site.ts';
import { age, badge, count, empty, heading, notice, plural, queueLink, rate, sentence, toneOf } from '../widgets.ts';

const FILTER_FROM = 7;

/** Queues that share an outbound endpoint, with the endpoints that fill and read them. */
interface Flow {
  queues: string[];
  from: EndpointView[];
  to: EndpointView[];
}

/** The whole site, with what needs a person first. */
export function flowsPage(site: Site): Page {
  let filter = '';
  const oninput = (event: Event): void => {
    filter = (event.target as HTMLInputElement).value.toLowerCase();
    redraw();
  };
  return async () => {
    const { status } = site;
    const flows = flowsOf(status);
    const matching = flows.filter(({ queues, from, to }) =>
      [...queues, ...[...from, ...to].flatMap((end) => [end.name, end.service ?? ''])].some((text) =>
        text.toLowerCase().includes(filter),
      ),
    );
    const loose = status.endpoints.filter(({ queues }) => !queues);
    return [
      heading(
        'Flows',
        summary(status),
        status.endpoints.length >= FILTER_FROM &&
          h('input.filter', { type: 'search', 'aria-label': 'Filter flows', placeholder: 'Filter', oninput }),
      ),
      h('div', {}, notices(status)),
      h(
        'div.loose',
        {},
        loose.map((end) => endpointCard(end)),
      ),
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

const byName = (a = '', b = ''): number => a.localeCompare(b, 'en', { numeric: true });
const reads = (end: EndpointView): string[] => (end.direction === 'inbound' ? (end.queues ?? []) : []);

function fills({ direction, queues = [], replyQueue }: EndpointView): string[] {
  if (direction === 'outbound') return queues;
  return replyQueue ? [replyQueue] : [];
}

function flowsOf({ endpoints, queues }: SiteStatus): Flow[] {
  const names = new Set([
    ...endpoints.flatMap((end) => [...fills(end), ...reads(end)]),
    ...queues.filter(({ depth }) => depth > 0).map(({ name }) => liveOf(name)),
  ]);
  let groups = [...names].map((name) => [name]);
  for (const filled of endpoints.map(fills).filter(({ length }) => length > 1)) {
    const isFilled = (group: string[]): boolean => group.some((name) => filled.includes(name));
    groups = [groups.filter(isFilled).flat(), ...groups.filter((group) => !isFilled(group))];
  }
  const flows = groups.map((group) => ({
    queues: group.sort(byName),
    from: endpoints.filter((end) => fills(end).some((name) => group.includes(name))),
    to: endpoints.filter((end) => reads(end).some((name) => group.includes(name))),
  }));
  const isUrgent = ({ from, to }: Flow): number => Number([...from, ...to].some((end) => toneOf(end) === 'bad'));
  return flows.sort((a, b) => isUrgent(b) - isUrgent(a) || byName(a.queues[0], b.queues[0]));
}

function summary({ endpoints, queues }: SiteStatus): HTMLElement {
  const states = [...new Set(endpoints.map(({ state }) => state))].sort().map((state) => {
    const alike = endpoints.filter((end) => end.state === state);
    return badge(`${alike.length} ${state}`, toneOf({ ...(alike[0] as EndpointView), problems: [] }));
  });
  const parked = queues.filter(({ name }) => isDeadQueue(name)).reduce((sum, { depth }) => sum + depth, 0);
  return h('div.summary', {}, states, parked > 0 && badge(`${count(parked)} parked`, 'warn'));
}

function notices(status: SiteStatus): Child {
  const { problem, broker, notices = [] } = status;
  const failing = notices.filter((channel) => channel.problem);
  return [
    problem && notice('bad', problem),
    broker.problem && notice('bad', `Backlogs are unknown: ${broker.problem}.`),
    broker.diskFull &&
      notice('bad', 'The broker’s disk is full, so it refuses new messages. Records wait at their source.'),
    historyNotice(status),
    failing.map(({ channel, problem, waiting }) =>
      notice(
        'warn',
        h('strong', {}, `Notices by ${channel} fail: `),
        `${problem}. ${count(waiting)} waiting; they are tried again.`,
      ),
    ),
    !broker.builtIn &&
      notice(
        'idle',
        'This site uses another broker. Backlog, browsing, editing and discarding need the built-in broker; replay and the history work.',
      ),
  ];
}

function flowRow({ queues, from, to }: Flow, status: SiteStatus): HTMLElement {
  const side = (legs: Child[], none: string): Child =>
    h('div.side', {}, legs.length > 0 ? legs : h('p.none', {}, none));
  const filler = (end: EndpointView): Child => {
    const fillsSome = fills(end).length < queues.length;
    return leg(end, 'fills', fillsSome ? `only to ${fills(end).join(', ')}` : undefined);
  };
  const branch = (queue: string): Child => {
    const readers = to.filter((end) => reads(end).includes(queue)).map((end) => leg(end, 'reads'));
    return h(
      'div.branch',
      { 'data-key': queue },
      queueCard(queue, status),
      side(readers, 'No endpoint of this site reads it'),
    );
  };
  return h(
    'section.flow',
    { 'data-key': queues[0], 'aria-label': `Flow ${queues.join(', ')}` },
    side(from.map(filler), 'No endpoint of this site fills it'),
    h(queues.length > 1 ? 'div.branches.several' : 'div.branches', {}, queues.map(branch)),
  );
}

function leg(end: EndpointView, part: 'fills' | 'reads', remark?: string): HTMLElement {
  const wire = (): HTMLElement => h(`span.wire${end.state === 'running' && end.rate > 0 ? '.live' : ''}`);
  const service = h('span.service', {}, end.service);
  const parts = [service, wire(), endpointCard(end, remark), wire()];
  return h('div.leg', { 'data-key': end.name }, part === 'fills' ? parts : parts.reverse());
}

function endpointCard(end: EndpointView, remark?: string): HTMLElement {
  const why =
    end.state === 'running' ? end.problems[0] && `Runs with its old settings: ${end.problems[0]}` : end.reason;
  return h(
    `a.card.${toneOf(end)}`,
    { href: path`#/endpoint/${end.name}` },
    h('span.line', {}, h('strong', {}, end.name), badge(end.state, toneOf(end)), h('span.rate', {}, rate(end.rate))),
    remark && h('span.hint', {}, remark),
    why && h('span.why', {}, sentence(why)),
  );
}

function queueCard(name: string, { broker, queues }: SiteStatus): HTMLElement {
  const queue = queues.find((other) => other.name === name);
  const parked = queues.find((other) => other.name === deadOf(name))?.depth ?? 0;
  const backlog = queue?.depth
    ? [`${plural(queue.depth, 'message')}, `, h('span.whole', {}, `oldest ${age(queue.oldestAgeSeconds)}`)]
    : 'empty';
  return h(
    'div.queue',
    {},
    h('strong', {}, queueLink(name)),
    h('span.backlog', {}, broker.builtIn && !broker.problem ? backlog : 'backlog unknown'),
    (parked > 0 || !broker.builtIn) &&
      h('span.parked', {}, queueLink(deadOf(name), broker.builtIn ? `${count(parked)} parked` : 'parked')),
  );
}
