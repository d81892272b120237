import type { EndpointView } from '../../common/contracts/site-status.ts';
import { path } from './api.ts';
import { type Child, h } from './dom.ts';

export const count = (value: number): string => value.toLocaleString('en');
export const rate = (value: number): string => `${value >= 10 ? count(Math.round(value)) : value.toFixed(1)}/s`;
export const plural = (value: number, noun: string): string => `${count(value)} ${noun}${value === 1 ? '' : 's'}`;
export const sentence = (text: string): string =>
  text.replace(/^(?:it|an?|the|all)\b/, (word) => word.charAt(0).toUpperCase() + word.slice(1));

export function age(seconds: number): string {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  if (seconds < 5400) return `${Math.round(seconds / 60)} min`;
  return seconds < 172_800 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86_400)} days`;
}

export function moment(time: string): HTMLElement {
  const date = new Date(time);
  const today = date.toDateString() === new Date().toDateString();
  return h('time', { datetime: time, title: time }, today ? date.toLocaleTimeString('sv') : date.toLocaleString('sv'));
}

export type Tone = 'good' | 'warn' | 'bad' | 'info' | 'idle';

export function toneOf({ state, problems }: EndpointView): Tone {
  if (['blocked', 'down', 'misconfigured'].includes(state)) return 'bad';
  if (state === 'waiting' || problems.length > 0) return 'warn';
  return state === 'running' ? 'good' : 'idle';
}

export const badge = (text: string, tone: Tone): HTMLElement => h(`span.badge.${tone}`, {}, text);
export const notice = (tone: Tone, ...children: Child[]): HTMLElement => h(`p.notice.${tone}`, {}, children);
export const empty = (title: string, advice: string, ...more: Child[]): HTMLElement =>
  h('div.empty', {}, h('strong', {}, title), h('p', {}, advice), more);
export const queueLink = (name: string, text = name): HTMLElement => h('a', { href: path`#/queue/${name}` }, text);

/** Leads to a message's story. Without a business key, it shows the id's start. */
export function storyLink(id: string, key?: string): HTMLElement {
  return h('a.key', { href: path`#/story/${key ?? id}`, title: id }, key ?? shortId(id));
}

/** An id's endpoint and record, with only the start of what follows them. */
export function shortId(id: string): string {
  const cut = (text: string, length: number): string => (text.length > length ? `${text.slice(0, length)}…` : text);
  const [endpoint = '', record, ...rest] = id.split(':');
  return record === undefined
    ? cut(id, 40)
    : [cut(endpoint, 40), cut(record, 40), ...rest.slice(0, 1).map((part) => cut(part, 6))].join(':');
}

export const heading = (title: string, ...more: Child[]): HTMLElement => h('div.title', {}, h('h1', {}, title), more);

export function pairs(entries: Record<string, unknown>): HTMLElement {
  return h(
    'dl.pairs',
    {},
    Object.entries(entries).map(([name, value]) => h('div', {}, h('dt', {}, name), h('dd', {}, String(value)))),
  );
}

export function facts(entries: Record<string, Child>): HTMLElement {
  return h(
    'dl.facts',
    {},
    Object.entries(entries).map(([name, value]) => value && h('div', {}, h('dt', {}, name), h('dd', {}, value))),
  );
}
