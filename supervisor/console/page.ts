import type { Child } from './dom.ts';

/** Resolves to what it shows. It is called again at every change, so it loads through `loader`. */
export type Page = () => Promise<Child>;

export const REDRAW = 'aes-redraw';

let generation = 0;

export const redraw = (): void => void dispatchEvent(new Event(REDRAW));

/** Draws again, with everything loaded anew. */
export function reload(): void {
  generation++;
  redraw();
}

/** Loads again only if the arguments differ from the last, since a look at contents is audited. A failure is not kept. */
export function loader<Args extends unknown[], T>(load: (...args: Args) => Promise<T>): (...args: Args) => Promise<T> {
  let kept: { version: string; value: T } | undefined;
  return async (...args) => {
    const version = JSON.stringify([generation, args]);
    if (kept?.version !== version) kept = { version, value: await load(...args) };
    return kept.value;
  };
}
