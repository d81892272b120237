import { path, session, Unauthorised } from './api.ts';
import { type Child, h, show } from './dom.ts';
import { endpointPage } from './endpoint.ts';
import { flowsPage } from './flows.ts';
import { queuePage } from './queue.ts';
import { tracePage } from './trace.ts';
import { empty, notice, type Page, REFRESH } from './widgets.ts';

const INTERVAL = 2000;
const PAGES = new Map([
  ['endpoint', endpointPage],
  ['queue', queuePage],
  ['trace', tracePage],
]);

const element = (selector: string): HTMLElement => document.querySelector(selector) as HTMLElement;
const main = element('main');
const alarm = h('div', { role: 'alert' });
const view = h('div');
let page: Page;
let latest = 0;
let timer: ReturnType<typeof setTimeout> | undefined;

async function draw(): Promise<void> {
  clearTimeout(timer);
  const turn = ++latest;
  const [result] = await Promise.allSettled([page()]);
  if (turn !== latest) return;
  const locked = result.status === 'rejected' && result.reason instanceof Unauthorised;
  document.body.classList.toggle('locked', locked);
  if (locked) return signIn();

  const stale = result.status === 'rejected' && view.hasChildNodes() && !view.querySelector('.failed, .sign-in');
  view.classList.toggle('stale', stale);
  show(alarm, stale && notice('bad', `${result.reason.message} This is the last that is known; trying again.`));
  if (result.status === 'fulfilled') show(view, result.value);
  else if (!stale) show(view, h('div.failed', {}, empty('This page cannot be shown', result.reason.message)));
  timer = setTimeout(drawIfVisible, INTERVAL);
}

function drawIfVisible(): void {
  if (!document.hidden) void draw();
}

function signIn(): void {
  const input = h<HTMLInputElement>('input', {
    id: 'token',
    type: 'password',
    autocomplete: 'current-password',
    required: true,
  });
  const onsubmit = (event: Event): void => {
    event.preventDefault();
    session.open(input.value.trim());
    void draw();
  };
  const advice: Child = [
    'The supervisor’s first log line says where it is: usually ',
    h('code', {}, 'data/secrets/admin-token'),
    ' in the site, or with Docker ',
    h('code', {}, 'docker compose exec supervisor cat /secrets/admin-token'),
    '.',
  ];
  show(alarm);
  view.className = '';
  view.replaceChildren(
    h(
      'form.panel.sign-in',
      { onsubmit },
      h('h1', {}, 'Sign in'),
      session.token() !== null && notice('bad', 'That is not this site’s token.'),
      h('label', { for: 'token' }, 'Admin token'),
      input,
      h('button.primary', { type: 'submit' }, 'Sign in'),
      h('p.hint', {}, advice),
    ),
  );
  input.focus();
}

function route(): void {
  const [, kind = '', name = ''] = location.hash.split('/');
  const wanted = new URLSearchParams(`name=${name}`).get('name');
  page = (wanted && PAGES.get(kind)?.(wanted)) || flowsPage();
  document.title = `${wanted || 'Flows'} · AsyncEndpoint`;
  view.replaceChildren();
  main.focus({ preventScroll: true });
  void draw();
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
  void draw();
};
element('#find').onsubmit = (event) => {
  event.preventDefault();
  location.hash = path`#/trace/${(element('#find input') as HTMLInputElement).value.trim()}`;
};
addEventListener('keydown', (event) => {
  if (event.key !== '/' || (event.target as Element).matches('input, textarea')) return;
  event.preventDefault();
  element('#find input').focus();
});
addEventListener('hashchange', route);
addEventListener(REFRESH, draw);
document.addEventListener('visibilitychange', () => {
  if (!document.body.classList.contains('locked')) drawIfVisible();
});

setTheme(localStorage.getItem('aes-theme') ?? (matchMedia('(prefers-color-scheme: dark)').matches ? 'dark' : 'light'));
main.replaceChildren(alarm, view);
route();
