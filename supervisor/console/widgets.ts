import type { EndpointView } from '../../common/contracts/site-status.ts';
import { path } from './api.ts';
import { type Child, h } from './dom.ts';

/** Loads what it needs, and resolves to what it shows. It is called again every few seconds. */
export type Page = () => Promise<Child>;

export const REFRESH = 'aes-refresh';
export const refresh = (): void => void dispatchEvent(new Event(REFRESH));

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
  return h(
    'time',
    { datetime: time, title: time },
    `${today ? '' : `${date.toLocaleDateString()} `}${date.toLocaleTimeString('en-GB')}`,
  );
}

export type Tone = 'good' | 'warn' | 'bad' | 'idle';

export function toneOf({ state, problems }: EndpointView): Tone {
  if (['blocked', 'down', 'misconfigured'].includes(state)) return 'bad';
  if (state === 'waiting' || problems.length > 0) return 'warn';
  return state === 'running' ? 'good' : 'idle';
}

export const badge = (text: string, tone: Tone): HTMLElement => h(`span.badge.${tone}`, {}, text);
export const notice = (tone: Tone, ...children: Child[]): HTMLElement => h(`p.notice.${tone}`, {}, children);
export const empty = (title: string, advice: string): HTMLElement =>
  h('div.empty', {}, h('strong', {}, title), h('p', {}, advice));
export const traceLink = (id: string): HTMLElement => h('a.id', { href: path`#/trace/${id}` }, id);
export const queueLink = (name: string, text = name): HTMLElement => h('a', { href: path`#/queue/${name}` }, text);

export function heading(title: string, ...more: Child[]): Child {
  return [h('a.back', { href: '#/' }, '← All flows'), h('div.title', {}, h('h1', {}, title), more)];
}

export function facts(entries: Record<string, Child>): HTMLElement {
  return h(
    'dl.facts',
    {},
    Object.entries(entries).map(([name, value]) => value && h('div', {}, h('dt', {}, name), h('dd', {}, value))),
  );
}

let toastTimer: ReturnType<typeof setTimeout> | undefined;

export function toast(text: string, tone: Tone = 'good'): void {
  const output = document.querySelector('#toast') as HTMLElement;
  output.textContent = text;
  output.className = tone;
  clearTimeout(toastTimer);
  if (tone !== 'idle') toastTimer = setTimeout(() => output.replaceChildren(), tone === 'good' ? 5000 : 15_000);
}

let busy = false;

/** A button whose work says what it did, or why it could not. One runs at a time. */
export function action(label: string, work: () => Promise<unknown>, { kind = '', disabled = false } = {}): HTMLElement {
  const onclick = async (): Promise<void> => {
    if (busy) return;
    busy = true;
    document.body.classList.add('busy');
    try {
      await work();
    } catch (error) {
      toast((error as Error).message, 'bad');
    }
    busy = false;
    document.body.classList.remove('busy');
    refresh();
  };
  return h('button', { type: 'button', class: kind || undefined, disabled, onclick }, label);
}

/** Shows a dialog, and resolves to the `value` of the button that closed it. */
export function dialog(
  title: string,
  content: Child,
  buttons: [label: string, value: string, kind?: string][],
): Promise<string> {
  const row = buttons.map(([label, value, kind]) =>
    h('button', { type: 'button', class: kind, onclick: () => box.close(value) }, label),
  );
  const box: HTMLDialogElement = h(
    'dialog',
    { 'aria-label': title },
    h('h2', {}, title),
    content,
    h('div.buttons', {}, row),
  );
  document.body.append(box);
  box.showModal();
  return new Promise((resolve) => {
    box.onclose = () => {
      box.remove();
      resolve(box.returnValue);
    };
  });
}

export async function confirmed(title: string, consequence: string, verb: string): Promise<boolean> {
  return (
    (await dialog(title, h('p', {}, consequence), [
      ['Cancel', ''],
      [verb, 'yes', 'danger'],
    ])) === 'yes'
  );
}
