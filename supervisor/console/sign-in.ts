import { session } from './api.ts';
import { h } from './dom.ts';
import { notice } from './widgets.ts';

/** Asks for a token. One that is still in the session has been refused. */
export function signInForm(signedIn: () => void): HTMLElement {
  const input = h<HTMLInputElement>('input', {
    id: 'token',
    type: 'password',
    autocomplete: 'current-password',
    required: true,
  });
  const onsubmit = (event: Event): void => {
    event.preventDefault();
    session.open(input.value.trim());
    signedIn();
  };
  return h(
    'form.panel.sign-in',
    { onsubmit },
    h('h1', {}, 'Sign in'),
    session.token() !== null && notice('bad', 'That is not this site’s token, or it has been revoked.'),
    h('label', { for: 'token' }, 'Your token, or the admin token'),
    input,
    h('button.primary', { type: 'submit' }, 'Sign in'),
    h(
      'p.hint',
      {},
      'The supervisor’s first log line says where the admin token is: usually ',
      h('code', {}, 'data/secrets/admin-token'),
      ' in the site, or with Docker ',
      h('code', {}, 'docker compose exec supervisor cat /secrets/admin-token'),
      '.',
    ),
  );
}
