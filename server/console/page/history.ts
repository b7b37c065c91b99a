/** Commits, newest first, beside the changes of the selected one. */
import { call, type Change } from './api.js';
import { button, empty, h, load, type Child } from './dom.js';
import type { View } from './place.js';
import { changeList, commitLine } from './values.js';

const PAGE = 50;
const MAX_CHANGES = 500;

interface HistoryRow {
  readonly revision: string;
  readonly previous?: string;
  readonly date: string | number;
  readonly userId?: string;
  readonly message?: string;
}

async function diffOf(entry: HistoryRow): Promise<Child> {
  const head = [
    h('h1', {}, entry.message || 'No message'),
    h('p', {}, commitLine(entry.revision, entry)),
  ];
  if (!entry.previous)
    return [
      head,
      empty('The history starts here', 'There is no earlier revision to compare with.'),
    ];
  const query = new URLSearchParams({
    from: entry.previous,
    to: entry.revision,
    limit: `${MAX_CHANGES}`,
  });
  const { changes, truncated } = await call<{ changes: Change[]; truncated: boolean }>(
    `diff?${query}`,
  );
  return [head, h('div', { class: 'card' }, changeList(changes, MAX_CHANGES, truncated))];
}

export function historyView(): View {
  const list = h('div', { class: 'list' });
  const pane = h('section', { class: 'pane', 'aria-label': 'Changes' });
  /** The revision that each page after the first comes before. */
  const pages: string[] = [];
  let selected: string | undefined;

  function select(entry: HistoryRow): void {
    selected = entry.revision;
    for (const one of list.querySelectorAll<HTMLElement>('.item'))
      one.ariaCurrent = String(one.dataset.key === selected);
    void load(pane, () => diffOf(entry));
  }

  function item(entry: HistoryRow): HTMLElement {
    const element = button('', () => select(entry), {
      class: 'item',
      'data-key': entry.revision,
      'aria-current': String(entry.revision === selected),
    });
    element.append(
      h('span', { class: 'name' }, entry.message || 'No message'),
      commitLine(entry.revision, entry),
    );
    return element;
  }

  const show = (): Promise<void> =>
    load(list, async () => {
      const before = pages.length > 0 ? `&before=${encodeURIComponent(pages.at(-1)!)}` : '';
      const { entries } = await call<{ entries: HistoryRow[] }>(
        `history?limit=${PAGE + 1}${before}`,
      );
      if (entries.length === 0)
        return empty('No commits', 'Commits that you may read appear here.');
      if (!selected) select(entries[0]);
      return [
        entries.slice(0, PAGE).map(item),
        h(
          'div',
          { class: 'bar' },
          pages.length > 0 && button('Newer', () => pages.pop() && show()),
          entries.length > PAGE &&
            button('Older', () => pages.push(entries[PAGE - 1].revision) && show()),
        ),
      ];
    });

  return { element: h('div', { class: 'split' }, h('aside', {}, list), pane), show, refresh: show };
}
