import type { TracePage } from '../../common/contracts/site-status.ts';
import { get, path } from './api.ts';
import { h } from './dom.ts';
import { action, badge, empty, heading, moment, type Page, type Tone } from './widgets.ts';

const PAGE = 200;
const TONES: Record<string, Tone> = {
  published: 'good',
  delivered: 'good',
  attempted: 'warn',
  parked: 'bad',
  discarded: 'bad',
};

/** What happened to one record or message. */
export function tracePage(id: string): Page {
  let offset = 0;
  const turn = (label: string, by: number, disabled: boolean): HTMLElement =>
    action(
      label,
      async () => {
        offset += by;
      },
      { disabled },
    );
  return async () => {
    const { events, total, next } = await get<TracePage>(path`/trace?id=${id}&after=${offset}&limit=${PAGE}`);
    const rows = events.map(({ time, endpoint, event, msg }) =>
      h(
        'li',
        {},
        moment(time),
        h('span', {}, badge(event, TONES[event] ?? 'idle')),
        h('strong', {}, endpoint),
        h('span', {}, msg),
      ),
    );
    return [
      heading(
        `Trace of ${id}`,
        total > PAGE &&
          h('div.buttons', {}, turn('Earlier', -PAGE, offset === 0), turn('Later', PAGE, next === undefined)),
      ),
      total === 0
        ? empty(
            'No trace of it',
            'It has not been popped yet, the id is another one, or it is older than the trace reaches.',
          )
        : h('section.panel', {}, h('ol.trace', {}, rows)),
    ];
  };
}
