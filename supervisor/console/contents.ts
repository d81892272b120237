import type { ContentView, EventContents, ExchangeView } from '../../common/contracts/history-api.ts';
import { type Child, h } from './dom.ts';
import { layOut } from './layout.ts';
import { badge, count, pairs, plural } from './widgets.ts';

/** A page is drawn again and again, and a body is laid out once. */
const laidOut = new WeakMap<object, string>();

/** A body, laid out if it is JSON or XML, with the original at hand. */
export function bodyView(body: Pick<ContentView, 'text'>): Child {
  const text = laidOut.get(body) ?? layOut(body.text);
  laidOut.set(body, text);
  return [
    h('pre', { tabindex: 0 }, text),
    text !== body.text && folded('As it was, without layout', h('pre', { tabindex: 0 }, body.text)),
  ];
}

export const folded = (title: string, content: Child): HTMLElement =>
  h('details', {}, h('summary', {}, title), content);

/** What the history keeps of one event: the message, and each call's request and answer. */
export function contentsView({ message, exchanges }: EventContents): HTMLElement {
  return h('div.contents', {}, message && part(['Message'], message), exchanges.map(exchangeView));
}

function exchangeView({ call, request, answer, milliseconds }: ExchangeView): HTMLElement {
  const took = h('span.hint', {}, `after ${count(Math.round(milliseconds))} ms`);
  return h(
    'div.exchange',
    {},
    part([`Request of ${call}`, h('code', {}, `${request.method} ${request.url}`)], request),
    answer
      ? part(['Answer', badge(`HTTP ${answer.status}`, answer.status < 400 ? 'good' : 'bad'), took], answer)
      : h('div.part', {}, h('h3.line', {}, 'No answer', took)),
  );
}

function part(title: Child[], { headers, body }: Pick<ExchangeView['request'], 'headers' | 'body'>): HTMLElement {
  return h(
    'div.part',
    {},
    h('h3.line', {}, title),
    body?.encoding && h('p.hint', {}, 'It is not UTF-8 text, so this is Base64.'),
    body?.cut && h('p.hint', {}, `Only the start of its ${plural(body.size, 'byte')} was kept.`),
    body?.text ? bodyView(body) : h('p.hint', {}, 'No body'),
    folded('Headers', pairs(headers)),
  );
}
