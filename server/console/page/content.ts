/** The tree beside the selected node. */
import { findNode, type ContentNode, type Session } from './api.js';
import { button, counted, empty, fill, h, load, note, table, type Child } from './dom.js';
import { addChild, editProperty, removeNode, removeProperty } from './edits.js';
import { legend, lock, mountBadge } from './mounts.js';
import { ancestorsOf, goTo, nameOf, pathLink, place, type View } from './place.js';
import { previews } from './preview.js';
import { Tree } from './tree.js';
import { valueOf } from './values.js';

export function contentView(session: Session): View {
  const tree = new Tree();
  const pane = h('section', { class: 'pane', 'aria-label': 'Node' });
  const mounts = h('footer', { 'aria-label': 'Mounts' });
  const finder = h('input', {
    id: 'finder',
    placeholder: 'Go to a path  ( / )',
    'aria-label': 'Go to a path',
    spellcheck: 'false',
  });
  finder.onkeydown = ({ key }) => key === 'Enter' && goTo(tidy(finder.value));
  let path = '/';
  let shown: { key: string; content: Child } | undefined;

  async function details(): Promise<Child> {
    const wanted = path;
    const node = await findNode(wanted);
    if (!node)
      return [
        crumbs(wanted),
        empty('Nothing here', `${wanted} does not exist, or your token may not read it.`),
      ];
    // Commits elsewhere must not fetch the previews again.
    const key = JSON.stringify({ ...node, revision: undefined });
    if (shown?.key !== key) shown = { key, content: nodeDetails(node, session) };
    return shown.content;
  }

  // The tree has its colours without the legend, which a token may be too weak for.
  const showLegend = (): Promise<void> =>
    legend().then(
      (badges) => fill(mounts, badges),
      () => fill(mounts),
    );

  return {
    element: h(
      'div',
      { class: 'split' },
      h('aside', {}, h('div', { class: 'finder' }, finder), tree.element, mounts),
      pane,
    ),
    async show() {
      path = tidy(place().get('path') ?? path);
      pane.scrollTop = 0;
      if (!mounts.hasChildNodes()) await showLegend();
      await Promise.all([tree.reveal(path), load(pane, details)]);
    },
    async refresh() {
      await Promise.all([tree.refresh(), load(pane, details), showLegend()]);
    },
  };
}

function tidy(path: string): string {
  const names = path.split('/').filter((name) => !['', '.', '..'].includes(name));
  return `/${names.join('/')}`;
}

function crumbs(path: string): HTMLElement {
  const links = ancestorsOf(path).map((one) => pathLink(one, one === '/' ? 'root' : nameOf(one)));
  return h(
    'nav',
    { class: 'crumbs', 'aria-label': 'Ancestors' },
    links.map((link) => [link, h('span', {}, '/')]),
  );
}

function whyReadOnly(node: ContentNode, { role, readOnly }: Session): string | undefined {
  if (node.readOnly)
    return `The mount "${node.mount}" is read-only. To change this node, build a new release and swap it in.`;
  if (readOnly) return 'This instance is read-only.';
  if (role === 'read' || !node.writable) return 'Your token may read this node, but not change it.';
}

function nodeDetails(node: ContentNode, session: Session): Child {
  const reason = whyReadOnly(node, session);
  const files = h('div');
  void load(files, () => previews(node));
  const rows = Object.entries(node.props).map(([name, property]) =>
    h(
      'tr',
      {},
      h('th', { scope: 'row' }, name),
      h('td', { class: 'meta' }, property.type, property.multiple && '[]'),
      h('td', {}, valueOf(property)),
      h(
        'td',
        { class: 'actions' },
        !reason && [
          property.type !== 'Binary' &&
            button('Edit', () => editProperty(node, name), {
              class: 'quiet',
              'aria-label': `Edit ${name}`,
            }),
          button('Remove', () => removeProperty(node, name), {
            class: 'quiet danger',
            'aria-label': `Remove ${name}`,
          }),
        ],
      ),
    ),
  );
  return [
    crumbs(node.path),
    h(
      'div',
      { class: 'bar' },
      h('h1', {}, node.name || 'Root'),
      mountBadge(node.mount),
      h('span', { class: 'meta grow' }, counted(node.childCount, 'child', 'children')),
      !reason && [
        button('Add property', () => editProperty(node)),
        button('Add child', () => addChild(node)),
        node.path !== '/' && button('Delete', () => removeNode(node), { class: 'danger' }),
      ],
    ),
    reason && note(lock(), reason),
    files,
    rows.length > 0
      ? table(['Property', 'Type', 'Value', ''], rows, 'properties')
      : empty('No properties', 'This node has only a name and its children.'),
  ];
}
