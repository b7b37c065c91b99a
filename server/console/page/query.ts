/** The query box. */
import { call, type Property } from './api.js';
import { button, empty, h, load, pane, table, type Child } from './dom.js';
import { pathLink, type View } from './place.js';
import { valueOf } from './values.js';

const PAGE = 100;
const EXAMPLE = 'SELECT [jcr:primaryType] FROM [nt:base]\nWHERE ISDESCENDANTNODE([/content])';

interface Result {
  readonly columns: readonly string[];
  readonly rows: readonly { path: string; values: Record<string, Property> }[];
  readonly truncated: boolean;
}

export function queryView(): View {
  const box = h(
    'textarea',
    { 'aria-label': 'Query', rows: 4, spellcheck: 'false', class: 'code' },
    EXAMPLE,
  );
  const results = h(
    'div',
    {},
    empty('No query yet', 'Write JCR-SQL2. Start with EXPLAIN to see the plan.'),
  );

  function run(statement: string, offset: number): Promise<void> {
    return load(results, async (): Promise<Child> => {
      const { columns, rows, truncated } = await call<Result>('query', {
        method: 'POST',
        body: { statement, offset, limit: PAGE },
      });
      if (rows.length === 0) return empty('No results', 'No node that you can read matches.');
      const names = [
        ...new Set([...columns, ...rows.flatMap(({ values }) => Object.keys(values))]),
      ];
      const lines = rows.map(({ path, values }) =>
        h(
          'tr',
          {},
          h('td', {}, pathLink(path)),
          names.map((name) => h('td', {}, Object.hasOwn(values, name) && valueOf(values[name]))),
        ),
      );
      return [
        h(
          'div',
          { class: 'bar' },
          h('span', { class: 'meta grow' }, `Rows ${offset + 1} to ${offset + rows.length}`),
          offset > 0 && button('Previous', () => run(statement, Math.max(0, offset - PAGE))),
          truncated && button('Next', () => run(statement, offset + rows.length)),
        ),
        table(['Path', ...names], lines, 'results'),
      ];
    });
  }

  const start = button('Run', () => run(box.value, 0), { class: 'primary' });
  box.onkeydown = ({ key, ctrlKey, metaKey }) => {
    if (key === 'Enter' && (ctrlKey || metaKey)) start.click();
  };
  return {
    element: pane('Query', [h('span', { class: 'meta' }, 'Ctrl+Enter'), start], box, results),
    show: async () => box.focus(),
  };
}
