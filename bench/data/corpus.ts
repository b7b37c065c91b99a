/**
 * Real content, copied until there are a million nodes at size 1. A batch is a copy.
 * Each title ends in its copy's number, and a leaf without a title is given one, so no subtree
 * occurs in two copies. Binaries are left out, as the peers have nowhere to keep them.
 */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { library } from '../sides/store.js';
import { nodeDigest } from './checksums.js';
import type { NodeBuilder, NodeState, PropertyState } from '../../index.js';
import type { AddNode, Content, PlainNode } from '../types.js';

interface Template {
  readonly name: string;
  readonly title: unknown;
  readonly properties: Pick<PropertyState, 'name' | 'type' | 'value'>[];
  readonly json: PlainNode;
  readonly children: Template[];
}

export async function corpus(dir: string, size: number): Promise<Content> {
  const { MemoryNodeStore, importContent } = await library();
  const store = new MemoryNodeStore();
  await importContent(store, existsSync(join(dir, 'jcr_root')) ? join(dir, 'jcr_root') : dir);
  const template = templateOf('', store.getRoot());
  await store.close();
  const batches = Math.ceil((1e6 * size) / count(template));
  return {
    batches,
    sample(db) {
      let [checksum, expected] = [0, 0];
      put(template, `/copy${batches - 1}`, batches - 1, (path, node) => {
        checksum += nodeDigest(path, db.properties(path));
        expected += nodeDigest(path, Object.entries(node));
      });
      return { checksum, expected };
    },
    build: (copy, root) => build(template, root.child(`copy${copy}`), copy),
    put(copy, add) {
      if (copy === 0) add('/', {});
      put(template, `/copy${copy}`, copy, add);
    },
  };
}

function templateOf(name: string, node: NodeState): Template {
  const children = Array.from(node.getChildNodeEntries(), (one) => templateOf(one.name, one.state));
  const title = node.getProperty('jcr:title')?.value ?? (children.length > 0 ? undefined : name);
  const properties = [...node.getProperties()]
    .filter(({ name, type }) => name !== 'jcr:title' && type !== 'Binary')
    .map(({ name, type, value }) => ({ name, type, value }));
  const json = Object.fromEntries(properties.map(({ name, value }) => [name, jsonValue(value)]));
  return { name, title, properties, json, children };
}

function jsonValue(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(jsonValue);
  return typeof value === 'bigint' ? Number(value) : value;
}

const count = ({ children }: Template): number =>
  children.reduce((sum, child) => sum + count(child), 1);

function build({ title, properties, children }: Template, builder: NodeBuilder, copy: number) {
  for (const { name, type, value } of properties) builder.setProperty(name, value, type);
  if (title !== undefined) builder.setProperty('jcr:title', `${title} ${copy}`);
  for (const child of children) build(child, builder.child(child.name), copy);
}

function put({ title, json, children }: Template, path: string, copy: number, add: AddNode) {
  // `add` encodes at once, so one object serves every copy.
  if (title !== undefined) json['jcr:title'] = `${title} ${copy}`;
  add(path, json);
  for (const child of children) put(child, `${path}/${child.name}`, copy, add);
}
