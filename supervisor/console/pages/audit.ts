import type { AuditEntry, AuditKind, AuditPage } from '../../../common/contracts/access.ts';
import { get } from '../api.ts';
import { action, button } from '../controls.ts';
import { h } from '../dom.ts';
import { loader, type Page, redraw } from '../page.ts';
import { badge, empty, heading, moment, type Tone } from '../widgets.ts';

const PAGE = 100;
const TONES: Record<AuditKind, Tone> = { change: 'info', look: 'idle', refusal: 'bad' };

/** Who changed or read what, newest first. */
export function auditPage(): Page {
  /** The `before` of each page up to this one. */
  const trail: number[] = [];
  let text = '';
  const load = loader((query: Record<string, string | number | undefined>) => {
    const given = Object.entries(query).filter(([, value]) => value);
    return get<AuditPage>(`/audit?${new URLSearchParams(given as string[][])}`);
  });
  const oninput = (event: Event): void => {
    text = (event.target as HTMLInputElement).value.trim();
    trail.length = 0;
    redraw();
  };
  return async () => {
    const { entries, next } = await load({ limit: PAGE, before: trail.at(-1), text });
    const buttons = [
      h('input', {
        type: 'search',
        'aria-label': 'Filter the audit',
        placeholder: 'Act, key or queue',
        oninput,
      }),
      action('Reload', async () => {}),
      button('Newer', () => trail.pop(), trail.length === 0),
      button('Older', () => next && trail.push(next), !next),
    ];
    return [
      heading('Audit', h('div.buttons', {}, buttons)),
      entries.length === 0
        ? empty('No entries', 'Every change, every look at a message and every refusal is recorded here.')
        : h('section.panel', {}, h('ol.table', {}, entries.map(row))),
    ];
  };
}

function row({ number, time, who, address, kind, act, about, outcome, times }: AuditEntry): HTMLElement {
  const remarks = [about, outcome, times > 1 && `${times} times`].filter(Boolean).join(' · ');
  return h(
    'li',
    { 'data-key': number },
    h('span', {}, h('strong', {}, who ?? 'unknown'), h('span.hint', {}, ` ${address ?? ''}`)),
    moment(time),
    h('span', {}, badge(kind, TONES[kind])),
    h('span', {}, act, h('span.hint', {}, ` ${remarks}`)),
  );
}
