import { type Child, h } from './dom.ts';
import { redraw, reload } from './page.ts';
import type { Tone } from './widgets.ts';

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
    reload();
  };
  return h('button', { type: 'button', class: kind || undefined, disabled, onclick }, label);
}

/** A button that only changes what the page shows. */
export function button(label: string, change: () => unknown, disabled = false): HTMLElement {
  const onclick = (): void => {
    change();
    redraw();
  };
  return h('button', { type: 'button', disabled, onclick }, label);
}

export type Choice = [label: string, value: string, kind?: string];

/** Shows a dialog, and resolves to the `value` of the button that closed it. */
export function dialog(title: string, content: Child, buttons: Choice[]): Promise<string> {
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

export async function confirmed(title: string, consequence: Child, verb: string): Promise<boolean> {
  return (
    (await dialog(title, h('div', {}, consequence), [
      ['Cancel', ''],
      [verb, 'yes', 'danger'],
    ])) === 'yes'
  );
}
