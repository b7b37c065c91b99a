/** Signs in, with the token of the printed link or one that the user pastes. */
import { call, token, type Session } from './api.js';
import { field } from './dialog.js';
import { failure, fill, h } from './dom.js';
import { hrefOf, place } from './place.js';
import { openShell } from './shell.js';

/** Moves a token out of the address, so that a copied link does not carry it. */
function takeToken(): boolean {
  const { token: given, ...rest } = Object.fromEntries(place());
  if (given === undefined) return false;
  token.set(given);
  history.replaceState(null, '', hrefOf(rest));
  return true;
}

function askForToken(error?: unknown): void {
  const input = h('input', { type: 'password', required: true, autocomplete: 'off' });
  const form = h(
    'form',
    { class: 'card sign-in' },
    h('h1', {}, 'Sign in'),
    h('p', { class: 'meta' }, 'Open the link that "cns serve" printed, or paste a token.'),
    field('Token', input),
    error !== undefined && failure(error),
    h('button', { class: 'primary' }, 'Sign in'),
  );
  form.onsubmit = (event) => {
    event.preventDefault();
    token.set(input.value.trim());
    start();
  };
  fill(document.body, form);
  input.focus();
}

function start(): void {
  if (token.get()) call<Session>('session').then(openShell, askForToken);
  else askForToken();
}

document.documentElement.dataset.theme = localStorage.getItem('theme') ?? '';
addEventListener('hashchange', () => takeToken() && location.reload());
takeToken();
start();
