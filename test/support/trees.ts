/** Trees as plain objects: an object is a node, and anything else a property. */
import { expect } from 'chai';
import { EMPTY_NODE } from '../../core/tree/node.js';

export const emptyBuilder = (): any => EMPTY_NODE.builder();

const isNode = (value) => value?.constructor === Object;

/** Makes the builder's node equal `plain`, by the fewest edits. */
export function write(builder, plain) {
  for (const { name } of builder.getProperties()) {
    if (!(name in plain)) builder.removeProperty(name);
  }
  for (const name of builder.getChildNodeNames()) {
    if (!(name in plain)) builder.getChildNode(name).remove();
  }
  for (const [name, value] of Object.entries(plain)) {
    if (isNode(value)) write(builder.child(name), value);
    else builder.setProperty(name, value);
  }
  return builder;
}

export const tree = (plain): any => write(emptyBuilder(), plain).getNodeState();

/** Reads a state or a builder. */
export function read(node) {
  return Object.fromEntries([
    ...Array.from(node.getProperties(), ({ name, value }) => [name, value]),
    ...Array.from(node.getChildNodeNames(), (name) => [name, read(node.getChildNode(name))]),
  ]);
}

export const names = (count, prefix = 'n'): string[] =>
  Array.from({ length: count }, (_, i) => `${prefix}${i}`);

/** Children that are each too large to be inlined. */
export const largeChildren = (count, tag = '') =>
  Object.fromEntries(names(count).map((name) => [name, { text: `${tag}${name}`.padEnd(600) }]));

export function throwsCode(action, code): any {
  try {
    action();
  } catch (error: any) {
    expect(error.code, error.stack).to.equal(code);
    return error;
  }
  return expect.fail(`expected ${code}`);
}

export async function rejectsCode(action, code): Promise<any> {
  try {
    await action();
  } catch (error: any) {
    expect(error.code, error.stack).to.equal(code);
    return error;
  }
  return expect.fail(`expected ${code}`);
}

export async function collect(iterable) {
  const items: any[] = [];
  for await (const item of iterable) items.push(item);
  return items;
}

/** For fast-check. `FC_SEED` picks other cases, and `FC_SCALE` multiplies their number. */
export const seeded = (runs) => ({
  seed: Number(process.env.FC_SEED ?? 20240601),
  numRuns: Math.ceil(runs * Number(process.env.FC_SCALE ?? 1)),
});

/** Makes `/c` equal `plain`, in one commit. */
export const put = (store, plain, info?) =>
  store.update((root) => write(root.child('c'), plain), info);

/** A builder on the head, in which `/c` equals `plain`. */
export function draft(store, plain) {
  const builder = store.getRoot().builder();
  write(builder.child('c'), plain);
  return builder;
}

export const contentOf = (root) => read(root.getChildNode('c'));
