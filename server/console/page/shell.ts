/** The frame around the views: tabs, shortcuts, the theme, and keeping up with commits. */
import { token, type Session } from './api.js';
import { contentView } from './content.js';
import { toasts } from './dialog.js';
import { button, fill, h } from './dom.js';
import { eventsView } from './events.js';
import { historyView } from './history.js';
import { hrefOf, place, type View } from './place.js';
import { queryView } from './query.js';
import { stagingView } from './staging.js';
import { follow } from './stream.js';

/** The least time between two refreshes, however fast commits come. */
const REFRESH_MS = 400;

function switchTheme(): void {
  const { dataset } = document.documentElement;
  const isDark = dataset.theme
    ? dataset.theme === 'dark'
    : matchMedia('(prefers-color-scheme: dark)').matches;
  dataset.theme = isDark ? 'light' : 'dark';
  localStorage.setItem('theme', dataset.theme);
}

function signOut(): void {
  token.forget();
  location.reload();
}

export function openShell(session: Session): void {
  const events = eventsView();
  const views: Record<string, View> = {
    Content: contentView(session),
    History: historyView(),
    Events: events,
    Query: queryView(),
    Staging: stagingView(session),
  };
  const names = Object.keys(views);
  const tabs = names.map((name, index) =>
    h('a', { href: hrefOf({ view: name.toLowerCase() }), title: `Shortcut: ${index + 1}` }, name),
  );
  const main = h('main');
  const state = h('span', { class: 'state' }, 'Connecting');
  const stale = new Set<View>();
  let current = views.Content;
  let isRefreshing = false;

  async function catchUp(): Promise<void> {
    if (isRefreshing) return;
    isRefreshing = true;
    while (stale.delete(current)) {
      await current.refresh?.();
      await new Promise((resolve) => setTimeout(resolve, REFRESH_MS));
    }
    isRefreshing = false;
  }

  function changed(): void {
    for (const view of Object.values(views)) stale.add(view);
    void catchUp();
  }

  function navigate(): void {
    const chosen = Math.max(
      0,
      names.findIndex((name) => name.toLowerCase() === place().get('view')),
    );
    current = views[names[chosen]];
    tabs.forEach((tab, index) => (tab.ariaCurrent = index === chosen ? 'page' : null));
    document.title = `${session.name} · ${names[chosen]}`;
    if (!current.element.isConnected) fill(main, current.element);
    void current.show().then(catchUp);
  }

  function shortcut(event: KeyboardEvent): void {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if ((event.target as Element).closest('input, textarea, select, dialog')) return;
    if (/^[1-9]$/.test(event.key)) tabs[Number(event.key) - 1]?.click();
    const finder = event.key === '/' && document.getElementById('finder');
    if (!finder) return;
    event.preventDefault();
    finder.focus();
  }

  fill(
    document.body,
    h(
      'header',
      { class: 'top' },
      h('img', { src: 'icon.svg', alt: '', width: 24, height: 24 }),
      h('strong', {}, session.name),
      h('nav', { class: 'grow', 'aria-label': 'Views' }, tabs),
      state,
      h('span', { class: 'badge', title: 'The role of your token' }, session.role),
      button('Theme', switchTheme, { class: 'quiet' }),
      button('Sign out', signOut, { class: 'quiet' }),
    ),
    main,
    toasts,
  );
  addEventListener('hashchange', navigate);
  addEventListener('keydown', shortcut);
  addEventListener('committed', changed);
  navigate();
  void follow({
    commit(commit) {
      events.add(commit);
      changed();
    },
    state(text) {
      state.textContent = state.dataset.state = text;
      if (text === 'Live') changed();
    },
  });
}
