/** A plain copy of the part of a tree that a filter selects, and random commits and filters for it. */
import { expect } from 'chai';
import { copyNode, ensureNode, moveNode, removeNodes } from '../../api/edits.js';
import { isWithin, joinPath, nodeAt, parentPath } from '../../core/paths/path.js';

export function seeded(seed: number) {
  const below = (limit: number) => {
    seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
    return Math.floor((seed / 2 ** 32) * limit);
  };
  const pick = (items) => items[below(items.length)];
  const some = (most, make) => Array.from({ length: 1 + below(most) }, make);
  const path = (names = ['a', 'ab', 'b']) => `/${some(3, () => pick(names)).join('/')}`;
  return { below, pick, some, path };
}

export function pathsIn(node, path = '/'): string[] {
  const names: string[] = [...node.getChildNodeNames()];
  return [path, ...names.flatMap((name) => pathsIn(node.getChildNode(name), joinPath(path, name)))];
}

/** Leaves `/libs` alone, where a mount may be. */
export function editAtRandom(root, { below, pick, path }) {
  for (let left = 1 + below(5); left > 0; left--) {
    const own = pathsIn(root).filter((each) => !isWithin(each, '/libs'));
    const [from, to] = [pick(own), joinPath(pick(own), pick(['a', 'ab', 'b', 'c']))];
    const node = nodeAt<any>(root, from);
    const fits = !isWithin(to, from) && !nodeAt<any>(root, to).exists();
    const kind = below(12);
    if (kind < 3) ensureNode(root, path()).setProperty(pick(['p', 'q']), below(3));
    else if (kind < 4) node.setProperty('p', pick(['text', [1, 2], 'long'.repeat(400)]));
    else if (kind < 5) node.removeProperty(pick(['p', 'q', ':childOrder']));
    else if (kind < 6) {
      const names = [...node.getChildNodeNames()].filter(() => below(4) > 0);
      node.setProperty(':childOrder', below(2) ? names.reverse() : names, 'Name');
    } else if (kind < 7) {
      if (from !== '/') removeNodes(root, [from]);
    } else if (fits && kind < 8 && own.length < 30) copyNode(root, from, to);
    else if (fits) moveNode(root, from, to);
  }
}

export function randomFilter({ below, pick, some, path }) {
  const glob = () => path(['a', 'b', '*', '**', 'a*', '*b']);
  const choices = {
    paths: () => some(3, () => path()),
    globs: () => some(2, glob),
    excludePaths: () => some(2, () => path()),
    excludeGlobs: () => [`${glob()}/${pick(['ab', 'c'])}`],
    propertyNames: () => [pick(['p', 'q'])],
    types: () => [
      'nodeAdded',
      'nodeRemoved',
      'propertyAdded',
      'propertyChanged',
      'propertyRemoved',
    ],
    mounts: () => pick([['<default>'], ['<default>', 'libs']]),
  };
  const chosen = Object.entries(choices).filter(() => below(4) === 0);
  return Object.fromEntries(chosen.map(([key, make]) => [key, make()]));
}

function matches(glob: string, path: string): boolean {
  const step = (name) => (name === '**' ? '(/[^/]+)*' : `/${name.replaceAll('*', '[^/]*')}`);
  const pattern = new RegExp(`^${glob.slice(1).split('/').map(step).join('')}$`);
  return pattern.test(path === '/' ? '' : path);
}

const textOf = (property) => property && `${property.type} ${property.isArray} ${property.value}`;

/** It shares no code with the filters, and refuses a change that does not fit what it holds. */
export class Model {
  readonly nodes: Map<string, Record<string, string>>;
  readonly seen = new Set<string>();

  constructor(
    private readonly filter,
    public root,
    private readonly mountOf: (path: string) => string = () => '<default>',
  ) {
    this.nodes = this.copyOf(root);
  }

  apply({ after, changes }) {
    for (const change of changes) this.applyOne(change);
    this.root = after;
    this.expectToEqual(after);
  }

  expectToEqual(root) {
    const [held, wanted] = [this.nodes, this.copyOf(root)].map((map) => Object.fromEntries(map));
    expect(held, JSON.stringify(this.filter)).to.deep.equal(wanted);
  }

  private applyOne({ type, path, mount, from, name, before, after }) {
    const { nodes } = this;
    const what = `${type} ${path} under ${JSON.stringify(this.filter)}`;
    const arrives = type === 'nodeAdded' || type === 'nodeMoved';
    this.seen.add(type);
    expect([mount, nodes.has(path)], what).to.deep.equal([this.mountOf(path), !arrives]);
    if (arrives && this.selects(parentPath(path))) {
      expect(nodes.has(parentPath(path)), what).to.equal(true);
    }
    if (type === 'nodeAdded') nodes.set(path, {});
    else if (type === 'nodeMoved' || type === 'nodeRemoved') {
      const top = from ?? path;
      expect(nodes.has(top), what).to.equal(true);
      for (const [each, properties] of [...nodes].filter(([each]) => isWithin(each, top))) {
        nodes.delete(each);
        if (from) nodes.set(path + each.slice(from.length), properties);
      }
    } else if (type !== 'nodeReordered') {
      const properties = nodes.get(path)!;
      expect(properties[name], what).to.equal(textOf(before));
      if (after) properties[name] = textOf(after);
      else delete properties[name];
    }
  }

  private selects(path: string): boolean {
    const { paths = [], globs = [], excludePaths = [], excludeGlobs = [], mounts } = this.filter;
    return (
      (paths.length + globs.length === 0 ||
        paths.some((top) => isWithin(path, top)) ||
        globs.some((glob) => matches(glob, path))) &&
      !excludePaths.some((top) => isWithin(path, top)) &&
      !excludeGlobs.some((glob) => matches(`${glob}/**`, path)) &&
      (mounts?.includes(this.mountOf(path)) ?? true)
    );
  }

  private copyOf(root) {
    const propertiesAt = (path) =>
      [...nodeAt<any>(root, path).getProperties()]
        .filter(({ name }) => this.filter.propertyNames?.includes(name) ?? true)
        .map((property) => [property.name, textOf(property)]);
    const paths = pathsIn(root).filter((path) => this.selects(path));
    return new Map(paths.map((path) => [path, Object.fromEntries(propertiesAt(path))]));
  }
}
