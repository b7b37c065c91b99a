/** Random edits, each made to a builder and to its model. */
import { expect } from 'chai';
import fc from 'fast-check';
import { copyOf, emptyModel, type Model } from './model.js';

const name = fc.constantFrom('a', 'b', 'c', 'n7', '__proto__', 'é');
/** Each number picks among the children that are there, so a path always leads to a node. */
const path = fc.array(fc.nat(1000), { maxLength: 3 });
const value = fc.oneof(
  { weight: 4, arbitrary: fc.constantFrom<unknown>('x', 'y', 1n, -(2n ** 60n), 0.5, true) },
  // Around the size at which a node stops being inlined.
  { weight: 3, arbitrary: fc.integer({ min: 480, max: 520 }) },
  { weight: 1, arbitrary: fc.constantFrom(5000, 70_000, 300_000) },
);
const range = { from: fc.nat(40), count: fc.constantFrom(1, 5, 31, 32, 33, 70, 600) };

export const step = (kind, fields = {}, weight = 1) => ({
  weight,
  arbitrary: fc.record<any>({ kind: fc.constant(kind), ...fields }, { noNullPrototype: true }),
});

export const edit = fc.oneof(
  step('set', { path, name, value }, 6),
  step('unset', { path, name }),
  step('add', { path, name }, 5),
  step('replace', { path, name }),
  step('remove', { path }, 2),
  step('move', { path, to: path, name }, 3),
  step('copy', { path, to: path, name }, 2),
  step('addMany', { path, ...range, padding: fc.constantFrom(0, 600) }, 2),
  step('removeMany', { path, ...range }),
);

function locate(builder, model: Model, picks: number[]) {
  const trail = [model];
  let name = '';
  for (const pick of picks) {
    // Mostly the first few names, so that edits meet. The mount is left alone.
    const names = [...model.children.keys()].filter((child) => child !== 'libs').sort();
    if (names.length === 0) break;
    name = names[(pick % 4 === 0 ? pick : pick % 5) % names.length];
    builder = builder.getChildNode(name);
    trail.push((model = model.children.get(name)!));
  }
  return { builder, model, name, trail, parent: trail.at(-2) };
}

export function applyEdit(root, rootModel: Model, edit): void {
  const source = locate(root, rootModel, edit.path);
  const target = locate(root, rootModel, edit.to ?? []);
  const { builder, model, parent } = source;
  const { name } = edit;
  const many = Array.from({ length: edit.count ?? 0 }, (_, i) => `n${edit.from + i}`);
  switch (edit.kind) {
    case 'set': {
      const value = Number.isInteger(edit.value) ? 'v'.repeat(edit.value) : edit.value;
      builder.setProperty(name, value);
      return void model.properties.set(name, value);
    }
    case 'unset':
      builder.removeProperty(name);
      return void model.properties.delete(name);
    case 'add':
      builder.child(name);
      return void model.children.set(name, model.children.get(name) ?? emptyModel());
    case 'replace':
      builder.setChildNode(name);
      return void model.children.set(name, emptyModel());
    case 'remove':
      expect(builder.remove()).to.equal(parent !== undefined);
      return void parent?.children.delete(source.name);
    case 'move': {
      const possible = !target.trail.includes(model) && !target.model.children.has(name);
      expect(builder.moveTo(target.builder, name)).to.equal(possible);
      if (!possible) return;
      parent!.children.delete(source.name);
      return void target.model.children.set(name, model);
    }
    case 'copy':
      if (!parent) return;
      target.builder.setChildNode(name, builder.getNodeState());
      return void target.model.children.set(name, copyOf(model));
    case 'addMany':
      for (const child of many) {
        const text = child.padEnd(edit.padding);
        builder.setChildNode(child).setProperty('a', text);
        model.children.set(child, { ...emptyModel(), properties: new Map([['a', text]]) });
      }
      return;
    case 'removeMany':
      for (const child of many) {
        expect(builder.getChildNode(child).remove()).to.equal(model.children.delete(child));
      }
  }
}
