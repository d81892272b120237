/// <reference lib="dom" />

export type Child = Node | string | false | undefined | null | Child[];
type Attributes = Record<string, string | number | boolean | undefined | ((event: Event) => unknown)>;

const HANDLERS = ['onclick', 'oninput', 'onsubmit'] as const;
const SVG = ['svg', 'path'];

function nodes(children: Child[]): Node[] {
  return children.flatMap((child) => {
    if (Array.isArray(child)) return nodes(child);
    return child ? [typeof child === 'string' ? document.createTextNode(child) : child] : [];
  });
}

/** Makes an element. Strings become text, never markup. */
export function h<E extends Element = HTMLElement>(
  selector: string,
  attributes: Attributes = {},
  ...children: Child[]
): E {
  const [tag = 'div', ...classes] = selector.split('.');
  const element = SVG.includes(tag)
    ? document.createElementNS('http://www.w3.org/2000/svg', tag)
    : document.createElement(tag);
  element.classList.add(...classes);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') Object.assign(element, { [name]: value });
    else if (value !== undefined && value !== false) element.setAttribute(name, value === true ? '' : String(value));
  }
  element.append(...nodes(children));
  return element as Element as E;
}

/** Changes only what differs, so that focus, selection and scrolling survive a refresh. */
export function show(parent: Node, ...children: Child[]): void {
  const wanted = nodes(children);
  for (const [index, node] of wanted.entries()) {
    const present = parent.childNodes[index];
    if (!present) parent.appendChild(node);
    else if (!isSameThing(present, node)) parent.replaceChild(node, present);
    else if (present instanceof Element && node instanceof Element) update(present, node);
    else if (present.nodeValue !== node.nodeValue) present.nodeValue = node.nodeValue;
  }
  while (parent.childNodes.length > wanted.length) parent.lastChild?.remove();
}

/** `data-key` keeps a focused button from coming to stand for another row. */
function isSameThing(a: Node, b: Node): boolean {
  const key = (node: Node): string | null => (node instanceof Element ? node.getAttribute('data-key') : null);
  return a.nodeName === b.nodeName && key(a) === key(b);
}

function update(present: Element, wanted: Element): void {
  // Whether details are open is the reader's choice.
  if (present instanceof HTMLDetailsElement) wanted.toggleAttribute('open', present.open);
  for (const name of present.getAttributeNames()) if (!wanted.hasAttribute(name)) present.removeAttribute(name);
  for (const { name, value } of wanted.attributes)
    if (present.getAttribute(name) !== value) present.setAttribute(name, value);
  for (const name of HANDLERS) Reflect.set(present, name, Reflect.get(wanted, name));
  if (present instanceof HTMLInputElement && wanted instanceof HTMLInputElement) present.checked = wanted.checked;
  show(present, [...wanted.childNodes]);
}
