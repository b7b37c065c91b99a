/** The tree. An open node holds one page of its children, however many it has. */
import { findNode, type ContentNode } from './api.js';
import { button, failure, fill, h, keyed, pointerUp } from './dom.js';
import { colourOf, lock } from './mounts.js';
import { ancestorsOf, goTo, parentOf } from './place.js';

const PAGE = 100;

interface Branch {
  readonly node: ContentNode;
  readonly offset: number;
}

export class Tree {
  private readonly rows = h('div', { role: 'tree', 'aria-label': 'Content' });
  private readonly problem = h('div');
  readonly element = h('div', { class: 'tree' }, this.problem, this.rows);
  private readonly open = new Map<string, Branch>();
  /** The selected node and its ancestors, which show even when they are on another page. */
  private trail: ContentNode[] = [];
  private selected = '/';
  private work = Promise.resolve();

  async reveal(path: string): Promise<void> {
    await this.update(async () => {
      this.selected = path;
      await this.readTrail();
      const closed = ['/', ...ancestorsOf(path).slice(1)].filter((one) => !this.open.has(one));
      await Promise.all(closed.map((one) => this.read(one, 0)));
    });
    keyed(this.rows, path)?.scrollIntoView({ block: 'nearest' });
  }

  refresh(): Promise<void> {
    return this.update(async () => {
      await Promise.all([...this.open].map(([path, { offset }]) => this.read(path, offset)));
      await this.readTrail();
    });
  }

  /** One at a time, so that a slow answer never undoes a later step. */
  private update(change: () => unknown): Promise<void> {
    this.work = this.work
      .then(change)
      .then(pointerUp)
      .then(
        () => this.draw(),
        (error) =>
          fill(
            this.problem,
            failure(error, () => this.reveal(this.selected)),
          ),
      );
    return this.work;
  }

  private draw(): void {
    const root = this.open.get('/');
    const rows = root ? this.rowsOf(root.node, 1) : [];
    const stop = rows.find((row) => row.dataset.key === this.selected) ?? rows.at(0);
    if (stop) stop.tabIndex = 0;
    fill(this.problem);
    // Most commits change no row, and must not wipe a position that is being typed.
    const { children } = this.rows;
    const isSame =
      rows.length === children.length &&
      rows.every((row, index) => row.isEqualNode(children[index]));
    if (!isSame) fill(this.rows, rows);
  }

  private async readTrail(): Promise<void> {
    const paths = [...ancestorsOf(this.selected), this.selected].slice(1);
    const nodes = await Promise.all(paths.map(async (path) => this.listed(path) ?? findNode(path)));
    this.trail = nodes.filter((node) => node !== undefined);
  }

  private listed(path: string): ContentNode | undefined {
    return this.open.get(parentOf(path))?.node.children?.find((one) => one.path === path);
  }

  private async read(path: string, offset: number): Promise<void> {
    const node = await findNode(path, { depth: 1, offset, limit: PAGE });
    if (!node) this.open.delete(path);
    else if (offset > 0 && offset >= node.childCount)
      await this.read(path, Math.max(0, node.childCount - PAGE));
    else this.open.set(path, { node, offset });
  }

  private toggle(path: string): Promise<void> {
    return this.update(async () => {
      if (!this.open.has(path)) return this.read(path, 0);
      if (path === '/') return;
      for (const one of this.open.keys())
        if (`${one}/`.startsWith(`${path}/`)) this.open.delete(one);
    });
  }

  private rowsOf(node: ContentNode, level: number): HTMLElement[] {
    const branch = this.open.get(node.path);
    const rows = [this.row(node, level)];
    if (branch) {
      const away = this.trail.filter(
        ({ path }) => parentOf(path) === node.path && !this.listed(path),
      );
      const below = (child: ContentNode): HTMLElement[] => this.rowsOf(child, level + 1);
      rows.push(...away.flatMap(below));
      if (branch.node.childCount > PAGE || branch.offset > 0) rows.push(this.pager(branch));
      rows.push(...(branch.node.children ?? []).flatMap(below));
    }
    return rows;
  }

  private row(node: ContentNode, level: number): HTMLElement {
    const { path, childCount } = node;
    const twisty = h('span', { class: 'twisty' });
    const row = h(
      'div',
      {
        role: 'treeitem',
        class: colourOf(node.mount),
        tabindex: -1,
        title: path,
        'data-key': path,
        'aria-level': level,
        'aria-selected': String(path === this.selected),
        'aria-expanded': childCount > 0 && String(this.open.has(path)),
      },
      twisty,
      h('i', { class: 'dot' }),
      h('span', { class: 'name' }, node.name || '/'),
      node.readOnly && lock(),
      childCount > 0 && h('span', { class: 'count' }, childCount.toLocaleString('en')),
    );
    row.style.setProperty('--level', String(level - 1));
    row.onclick = ({ target }) => {
      if (childCount > 0 && (target === twisty || !this.open.has(path))) void this.toggle(path);
      if (target !== twisty) goTo(path);
    };
    row.onkeydown = (event) => this.press(event, row, node);
    return row;
  }

  private press(event: KeyboardEvent, row: HTMLElement, { path, childCount }: ContentNode): void {
    if (event.altKey || event.ctrlKey || event.metaKey) return;
    const rows = [...this.rows.querySelectorAll<HTMLElement>('[role=treeitem]')];
    const index = rows.indexOf(row);
    const isOpen = this.open.has(path);
    const actions: Record<string, (() => unknown) | undefined> = {
      ArrowDown: () => rows[index + 1]?.focus(),
      ArrowUp: () => rows[index - 1]?.focus(),
      Home: () => rows[0].focus(),
      End: () => rows.at(-1)?.focus(),
      ArrowRight: () => childCount > 0 && (isOpen ? rows[index + 1]?.focus() : this.toggle(path)),
      ArrowLeft: () => (isOpen ? this.toggle(path) : keyed(this.rows, parentOf(path))?.focus()),
      Enter: () => goTo(path),
    };
    const action = actions[event.key];
    if (!action) return;
    event.preventDefault();
    action();
  }

  private pager({ node: { path, childCount }, offset }: Branch): HTMLElement {
    const turn = (to: number): Promise<void> => this.update(() => this.read(path, Math.max(0, to)));
    const label = `First child shown of ${path}`;
    const first = h('input', {
      type: 'number',
      min: 1,
      max: childCount,
      value: offset + 1,
      'aria-label': label,
      'data-key': label,
    });
    first.onchange = () => turn(Math.min(Math.trunc(first.valueAsNumber) || 1, childCount) - 1);
    const pager = h(
      'div',
      { class: 'pager', role: 'group' },
      button('‹', () => turn(offset - PAGE), {
        'aria-label': `Previous page of ${path}`,
        disabled: offset === 0,
      }),
      first,
      button('›', () => turn(offset + PAGE), {
        'aria-label': `Next page of ${path}`,
        disabled: offset + PAGE >= childCount,
      }),
      `of ${childCount.toLocaleString('en')}`,
    );
    pager.style.setProperty('--level', String(ancestorsOf(path).length + 1));
    return pager;
  }
}
