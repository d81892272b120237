import { deadOf } from '../../../common/contracts/conventions.ts';
import { positionInWords } from '../../../common/contracts/position.ts';
import type { EndpointAction, EndpointDetail, LogLine, LogPage } from '../../../common/contracts/site-status.ts';
import { followLog } from '../../../common/live/follow.ts';
import { get, path, post } from '../api.ts';
import { action, confirmed, toast } from '../controls.ts';
import { type Child, h } from '../dom.ts';
import { loader, type Page, redraw } from '../page.ts';
import type { Site } from '../site.ts';
import {
  badge,
  count,
  empty,
  facts,
  heading,
  moment,
  notice,
  pairs,
  queueLink,
  rate,
  sentence,
  storyLink,
  toneOf,
} from '../widgets.ts';

const CHART_STEPS = 120;
/** How often the chart gets a new step. */
const CHART_INTERVAL = 5000;
const LOG_LINES = 100;

/** One endpoint, with its controls, its log and its settings. */
export function endpointPage(site: Site, name: string, signal: AbortSignal): Page {
  const detail = loader((_step: number, _state?: string) => get<EndpointDetail>(path`/endpoints/${name}`));
  let log: (() => LogLine[]) | undefined;
  const timer = setInterval(redraw, CHART_INTERVAL);
  signal.addEventListener('abort', () => clearInterval(timer));

  return async () => {
    const view = site.status.endpoints.find((endpoint) => endpoint.name === name);
    const loaded = await detail(Math.floor(Date.now() / CHART_INTERVAL), view?.state);
    const end: EndpointDetail = { ...(view ?? loaded), chart: loaded.chart, settings: loaded.settings };
    if (site.operates) log ??= await recentLog(site, name, signal);
    const buttons = site.operates && controls(end, site.status.runtime !== 'external');
    return [
      heading(name, badge(end.state, toneOf(end)), h('div.buttons', {}, buttons)),
      h('div', {}, troubles(end)),
      h('section.panel', {}, overview(end), chart(end.chart)),
      log && h('section.panel', {}, h('h2', {}, 'Recent log'), logList(log())),
      site.operates && h('section.panel', {}, h('h2', {}, 'Settings'), pairs(end.settings)),
    ];
  };
}

/** Keeps the endpoint's latest lines up to date. */
async function recentLog({ feed }: Site, endpoint: string, signal: AbortSignal): Promise<() => LogLine[]> {
  const route = path`/logs?endpoint=${endpoint}&limit=`;
  const first = await get<LogPage>(route + LOG_LINES);
  let lines = first.entries;
  const take = ({ entries }: LogPage): void => {
    lines = [...lines, ...entries].slice(-LOG_LINES);
    if (entries.length > 0) redraw();
  };
  const poll = (after: number): Promise<LogPage> => get(`${route}1000&after=${after}`);
  followLog(feed, { query: { endpoint, after: first.next, latest: LOG_LINES }, poll, take }, signal);
  return () => lines;
}

function troubles(end: EndpointDetail): Child {
  const isMisconfigured = end.state === 'misconfigured';
  const isExplained = end.state === 'running' || (isMisconfigured && end.problems.length > 0);
  return [
    !isExplained && notice(toneOf(end), sentence(end.reason), end.holding && [' — on ', storyLink(end.holding)]),
    end.problems.map((problem) => notice('bad', !isMisconfigured && 'The latest edit is not in use: ', problem)),
  ];
}

function controls({ name, state, paused, holding, direction, restarts }: EndpointDetail, startsThem: boolean): Child {
  const act = async (verb: EndpointAction, query = ''): Promise<void> => {
    toast(`Asking ${name} to ${verb}…`, 'idle');
    toast((await post<{ done: string }>(path`/endpoints/${name}/${verb}` + query)).done);
  };
  const park = async (): Promise<void> => {
    const what = holding ? `${direction === 'outbound' ? 'record ' : ''}${holding}` : 'the next message';
    if (await confirmed(`Park ${what}?`, 'It is kept with the parked messages, and later ones go ahead of it.', 'Park'))
      await act('park', holding ? path`?id=${holding}` : '');
  };
  const off = state === 'stopped' || state === 'misconfigured';
  return [
    action(state === 'running' && direction === 'outbound' ? 'Poll now' : 'Try now', () => act('wake'), {
      disabled: off || paused || (state === 'running' && direction === 'inbound'),
    }),
    action(paused ? 'Resume' : 'Pause', () => act(paused ? 'resume' : 'pause'), { kind: paused ? 'primary' : '' }),
    startsThem && action('Restart', () => act('restart'), { disabled: state === 'stopped' }),
    startsThem &&
      action(state === 'stopped' ? 'Start' : 'Stop', () => act(state === 'stopped' ? 'start' : 'stop'), {
        kind: state === 'stopped' ? 'primary' : '',
      }),
    action('Park message', park, {
      kind: 'danger',
      disabled: off || (state === 'running' && restarts.exited + restarts.hung === 0),
    }),
  ];
}

function overview(end: EndpointDetail): HTMLElement {
  const outbound = end.direction === 'outbound';
  return facts({
    [outbound ? 'Source' : 'Target']: end.service,
    Queue: end.queues?.map((queue, index) => [index > 0 && ', ', queueLink(queue)]),
    'Reply queue': end.replyQueue && queueLink(end.replyQueue),
    Position: end.position && positionInWords(end.position),
    Rate: rate(end.rate),
    [outbound ? 'Published' : 'Delivered']: end.counts && count(outbound ? end.counts.published : end.counts.delivered),
    Parked: end.counts && end.queues?.[0] && queueLink(deadOf(end.queues[0]), count(end.counts.parked)),
    'Last success': end.lastSuccessAt ? moment(end.lastSuccessAt) : 'none yet',
    'Crashes and hangs': count(end.restarts.exited + end.restarts.hung),
  });
}

function chart(samples: number[]): HTMLElement {
  const peak = Math.max(...samples, 0);
  const first = CHART_STEPS - samples.length;
  const bars = samples
    .map((value, index) => `M${first + index + 0.1} 40v${(-38 * value) / (peak || 1)}h0.8V40z`)
    .join('');
  const caption = `Messages a second over ten minutes; the peak is ${rate(peak)}`;
  return h(
    'figure',
    {},
    h(
      'svg.chart',
      { viewBox: `0 0 ${CHART_STEPS} 40`, preserveAspectRatio: 'none', role: 'img', 'aria-label': caption },
      h('path', { d: bars }),
    ),
    h('figcaption', {}, caption),
  );
}

function logList(entries: LogLine[]): HTMLElement {
  if (entries.length === 0) return empty('Nothing logged yet', 'Lines appear here as the endpoint writes them.');
  return h(
    'ol.log',
    { tabindex: 0, 'aria-label': 'Log, newest first' },
    entries
      .toReversed()
      .map(({ time, level, msg }) => h('li', { class: level !== 'info' && level }, moment(time), h('span', {}, msg))),
  );
}
