/** The live feed. It keeps the newest commits only, so the page can stay open. */
import { button, empty, fill, h, pane } from './dom.js';
import type { View } from './place.js';
import type { Commit } from './stream.js';
import { changeList, commitLine } from './values.js';

const KEPT = 100;
const SHOWN_CHANGES = 20;

export function eventsView(): View & { add(commit: Commit): void } {
  const feed = h('div', { role: 'log', 'aria-label': 'Events' });
  const commits: Commit[] = [];
  const cards = new WeakMap<Commit, HTMLElement>();
  const paused = h('input', { type: 'checkbox' });

  function card(commit: Commit): HTMLElement {
    const { revision, info, changes, truncated } = commit;
    const element =
      cards.get(commit) ??
      h(
        'article',
        { class: 'card' },
        h(
          'header',
          { class: 'bar' },
          h('strong', { class: 'grow' }, info.message || 'No message'),
          commitLine(revision, info),
        ),
        changeList(changes, SHOWN_CHANGES, truncated),
      );
    cards.set(commit, element);
    return element;
  }

  function draw(): void {
    fill(
      feed,
      commits.length > 0
        ? commits.map(card)
        : empty('Waiting for a commit', 'Changes appear here as they are saved, by anyone.'),
    );
  }

  async function show(): Promise<void> {
    if (!paused.checked) draw();
  }

  paused.onchange = show;
  const clear = button('Clear', () => {
    commits.length = 0;
    draw();
  });
  return {
    element: pane('Events', [h('label', {}, paused, ' Pause'), clear], feed),
    show,
    refresh: show,
    add(commit) {
      commits.unshift(commit);
      commits.splice(KEPT);
    },
  };
}
