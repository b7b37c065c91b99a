/**
 * How indexes are stored: under one child of the stored root, whose name no content can have.
 * It has a child for each indexed property, and that has an empty child for each entry.
 */
import { Node } from '../tree/node.js';
import { editChildren } from '../tree/page-edit.js';
import { EMPTY_PAGE, PageCursor, type Page } from '../tree/page.js';
import { createProperty } from '../tree/property.js';
import { lowerBound } from '../tree/sorted.js';

export const INDEXES = '/indexes';

export interface IndexDefinition {
  readonly property: string;
  readonly unique: boolean;
}

export interface IndexEntry {
  readonly key: string;
  readonly path: string;
}

export function withoutIndexes(stored: Node): Node {
  const children = editChildren(stored.children, [{ name: INDEXES, after: undefined }]);
  return new Node(stored.properties, children);
}

export function emptyIndex(unique: boolean): Node {
  return new Node([createProperty('unique', unique)], EMPTY_PAGE);
}

export function isUnique(index: Node): boolean {
  return index.getProperty('unique')?.value === true;
}

export function definitionsOf(indexes: Node | undefined): IndexDefinition[] {
  return Array.from(indexes?.getChildNodeNames() ?? [], (property) => ({
    property,
    unique: isUnique(indexes!.getChildNode(property)),
  }));
}

/** Sorted, the entries of one key are neighbours. */
export function entryName(key: string, path: string): string {
  return `${key}\0${path}`;
}

export function parseEntry(name: string): IndexEntry {
  const end = name.indexOf('\0');
  return { key: name.slice(0, end), path: name.slice(end + 1) };
}

export function* entriesOf(index: Node): Iterable<IndexEntry> {
  for (const cursor = new PageCursor(index.children); cursor.settle(); cursor.next()) {
    yield parseEntry(cursor.name);
  }
}

export function pathsOf(index: Node, key: string): Iterable<string> {
  return namesAfter(index.children, entryName(key, ''));
}

/** What follows `prefix`, in each name that starts with it. */
function* namesAfter(page: Page, prefix: string): Iterable<string> {
  const { names, level } = page;
  for (let i = lowerBound(names, prefix); i < names.length; i++) {
    if (level > 0) yield* namesAfter(page.at(i) as Page, prefix);
    if (!names[i].startsWith(prefix)) return;
    if (level === 0) yield names[i].slice(prefix.length);
  }
}
