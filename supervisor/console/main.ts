import { isDeadQueue } from '../../common/contracts/conventions.ts';
import { path, REFUSED, session } from './api.ts';
import { type Child, h, show } from './dom.ts';
import { type Page, REDRAW } from './page.ts';
import { auditPage } from './pages/audit.ts';
import { endpointPage } from './pages/endpoint.ts';
import { flowsPage } from './pages/flows.ts';
import { messagesPage } from './pages/messages.ts';
import { parkedPage } from './pages/parked.ts';
import { queuePage } from './pages/queue.ts';
import { storyPage } from './pages/story.ts';
import { signInForm } from './sign-in.ts';
import { type Link, Site } from './site.ts';
import { badge, empty, notice, type Tone } from './widgets.ts';

const RETRY_DELAY = 2000;

/** `name` is from the address, and the signal aborts when the page is left. */
type OpenPage = (site: Site, name: string, signal: AbortSignal) => Page;

/** By the first word of the address, with the section that each belongs to. */
const PAGES: Record<string, { section: string; open: OpenPage; needsName?: boolean }> = {
  endpoint: { section: 'Flows', open: endpointPage, needsName: true },
  queue: {
    section: 'Flows',
    open: (site, name) => (isDeadQueue(name) ? parkedPage(site, name) : queuePage(site, name)),
    needsName: true,
  },
  story: { section: 'Messages', open: storyPage, needsName: true },
  trace: { section: 'Messages', open: storyPage, needsName: true },
  messages: { section: 'Messages', open: messagesPage },
  audit: { section: 'Audit', open: auditPage },
};
const HOME = { section: 'Flows', open: flowsPage };

const LINKS: Record<Link, [label: string, tone: Tone]> = {
  connecting: ['Connecting', 'warn'],
  live: ['Live', 'good'],
  polling: ['Not live', 'warn'],
  lost: ['Offline', 'bad'],
};

const element = (selector: string): HTMLElement => document.querySelector(selector) as HTMLElement;
const main = element('main');
const alarm = h('div', { role: 'alert' });
const view = h('div');

let site: Site | undefined;
/** The page that is shown. It is drawn once at a time, and again if something has changed meanwhile. */
let visit: { page: Page; left: AbortController; drawing?: boolean; outdated?: boolean } | undefined;
let retry: ReturnType<typeof setTimeout> | undefined;

async function draw(): Promise<void> {
  const current = visit;
  if (!site || !current || document.hidden) return;
  const { link } = site;
  show(element('#link'), badge(...LINKS[link]));
  current.outdated = current.drawing;
  if (current.drawing) return;

  current.drawing = true;
  const [result] = await Promise.allSettled([current.page()]);
  current.drawing = false;
  if (current !== visit) return;
  if (result.status === 'fulfilled') show(view, result.value);
  showTrouble(link, result.status === 'rejected' ? result.reason.message : undefined);
  clearTimeout(retry);
  if (result.status === 'rejected') retry = setTimeout(draw, RETRY_DELAY);
  else if (current.outdated) void draw();
}

/** What a page last showed stays, dimmed, when it cannot be renewed. */
function showTrouble(link: Link, pageFailure: string | undefined): void {
  const failure = link === 'lost' ? 'The supervisor does not answer.' : pageFailure;
  const hasShown = view.hasChildNodes() && !view.querySelector('.failed');
  const isStale = failure !== undefined && hasShown;
  view.classList.toggle('stale', isStale);
  if (failure && !hasShown) show(view, h('div.failed', {}, empty('This page cannot be shown', failure)));
  show(
    alarm,
    isStale && notice('bad', `${failure} This is the last that is known; trying again.`),
    link === 'polling' &&
      notice(
        'idle',
        'The live feed does not get through, so the console asks every 2 s. Let your proxy pass WebSockets to /ws.',
      ),
  );
}

function route(): void {
  if (!site) return;
  const [, kind = '', encoded = ''] = location.hash.split('/');
  const name = new URLSearchParams(`name=${encoded}`).get('name') ?? '';
  const named = Object.hasOwn(PAGES, kind) ? PAGES[kind] : undefined;
  const { section, open } = named && (name || !named.needsName) ? named : HOME;
  visit?.left.abort();
  const left = new AbortController();
  visit = { page: open(site, name, left.signal), left };

  const tab = (label: string, href: string): Child =>
    h('a', { href, 'aria-current': label === section && 'page' }, label);
  show(
    element('.sections'),
    tab('Flows', '#/'),
    tab('Messages', '#/messages'),
    site.me.role === 'admin' && tab('Audit', '#/audit'),
  );
  document.title = `${name || section} · AsyncEndpoint`;
  view.replaceChildren();
  main.focus({ preventScroll: true });
  void draw();
}

async function enter(): Promise<void> {
  const token = session.token();
  if (token === null) return lock();
  const [opened] = await Promise.allSettled([Site.open()]);
  if (opened.status === 'rejected') {
    if (session.token() !== token) return;
    show(alarm, notice('bad', `${opened.reason.message} Trying again.`));
    retry = setTimeout(enter, RETRY_DELAY);
    return;
  }
  site?.close();
  site = opened.value;
  const { name, role } = site.me;
  show(element('#me'), h('strong', {}, name), name !== role && h('span.hint', {}, ` ${role}`));
  document.body.classList.remove('locked');
  route();
}

/** Takes everything of the site off the screen, and asks for a token. */
function lock(): void {
  clearTimeout(retry);
  visit?.left.abort();
  site?.close();
  visit = undefined;
  site = undefined;
  for (const dialog of document.querySelectorAll('dialog')) dialog.close();
  document.body.classList.add('locked');
  document.title = 'AsyncEndpoint';
  show(alarm);
  show(element('#toast'));
  view.className = '';
  view.replaceChildren(signInForm(enter));
  session.close();
  element('#token').focus();
}

function setTheme(theme: string): void {
  document.documentElement.dataset.theme = theme;
  element('#theme').textContent = theme === 'dark' ? 'Light' : 'Dark';
}

element('#theme').onclick = () => {
  const theme = document.documentElement.dataset.theme === 'dark' ? 'light' : 'dark';
  localStorage.setItem('aes-theme', theme);
  setTheme(theme);
};
element('#leave').onclick = () => {
  session.close();
  lock();
};
element('.find').onsubmit = (event) => {
  event.preventDefault();
  location.hash = path`#/story/${(element('.find input') as HTMLInputElement).value.trim()}`;
};
addEventListener('keydown', (event) => {
  if (event.key !== '/' || (event.target as Element).matches('input, textarea')) return;
  event.preventDefault();
  element('.find input').focus();
});
addEventListener('hashchange', route);
addEventListener(REDRAW, draw);
addEventListener(REFUSED, lock);
document.addEventListener('visibilitychange', draw);

setTheme(localStorage.getItem('aes-theme') ?? (matchMedia('(prefers-color-scheme: dark)').matches ? 'dark' : 'light'));
main.replaceChildren(alarm, view);
void enter();
