import { deadOf } from '../../common/contracts/conventions.ts';
import { positionInWords } from '../../common/contracts/position.ts';
import type { EndpointAction, EndpointDetail, LogPage, SiteStatus } from '../../common/contracts/site-status.ts';
import { get, path, post } from './api.ts';
import { type Child, h } from './dom.ts';
import {
  action,
  badge,
  confirmed,
  count,
  empty,
  facts,
  heading,
  moment,
  notice,
  type Page,
  queueLink,
  rate,
  sentence,
  toast,
  toneOf,
  traceLink,
} from './widgets.ts';

const CHART_STEPS = 120;

export function endpointPage(name: string): Page {
  let runtime: SiteStatus['runtime'] | undefined;
  return async () => {
    runtime ??= (await get<SiteStatus>('/status')).runtime;
    const [end, logs] = await Promise.all([
      get<EndpointDetail>(path`/endpoints/${name}`),
      get<LogPage>(path`/logs?limit=100&endpoint=${name}`),
    ]);
    return [
      heading(name, badge(end.state, toneOf(end)), h('div.buttons', {}, controls(end, runtime !== 'external'))),
      h(
        'div',
        {},
        !['running', 'misconfigured'].includes(end.state) &&
          notice(toneOf(end), sentence(end.reason), end.holding && [' — on ', traceLink(end.holding)]),
        end.problems.map((problem) =>
          notice('bad', end.state !== 'misconfigured' && 'The latest edit is not in use: ', problem),
        ),
      ),
      h('section.panel', {}, overview(end), chart(end.chart)),
      h('section.panel', {}, h('h2', {}, 'Recent log'), logList(logs)),
      h(
        'section.panel',
        {},
        h('h2', {}, 'Settings'),
        h(
          'dl.pairs',
          {},
          Object.entries(end.settings).map(([key, value]) =>
            h('div', {}, h('dt', {}, key), h('dd', {}, String(value))),
          ),
        ),
      ),
    ];
  };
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

function logList({ entries }: LogPage): HTMLElement {
  if (entries.length === 0) return empty('Nothing logged yet', 'Lines appear here as the endpoint writes them.');
  return h(
    'ol.log',
    { tabindex: 0, 'aria-label': 'Log, newest first' },
    entries.toReversed().map(({ time, level, msg }) => h('li', { class: level }, moment(time), h('span', {}, msg))),
  );
}
