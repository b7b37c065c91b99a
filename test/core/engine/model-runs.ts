/** Random histories of three writers on one store, compared with the model. */
import { expect } from 'chai';
import fc from 'fast-check';
import { spill } from '../../../core/engine/spill.js';
import { TestStore, type StoreKind } from '../../support/stores.js';
import { seeded } from '../../support/trees.js';
import { applyEdit, edit, step } from './model-edits.js';
import { copyOf, difference, mergeModels, modelOf, stateOf, type Model } from './model.js';

const writer = fc.nat(2);
const steps = fc.array(
  fc.oneof(
    step('edit', { writer, edits: fc.array(edit, { minLength: 1, maxLength: 4 }) }, 12),
    step('snapshot', { writer, hashed: fc.boolean() }, 3),
    step('spill', { writer }),
    step('rebase', { writer }),
    step('merge', { writers: fc.tuple(writer) }, 5),
    step('merge', { writers: fc.shuffledSubarray([0, 1, 2], { minLength: 2 }) }, 2),
    step('reopen', { crash: fc.boolean() }),
  ),
  { maxLength: 50, size: 'max' },
);

export function expectContent(state, model: Model): void {
  expect(difference(modelOf(state), model), 'first difference').to.equal(undefined);
}

class Run {
  private head: Model;
  private writers: { builder: any; base: Model; model: Model }[] = [];
  private snapshots: [any, Model][] = [];
  private readonly revisions = new Map<string, Model>();

  constructor(
    private readonly context: TestStore,
    private readonly durable: boolean,
  ) {
    this.head = modelOf(context.store.getRoot());
    this.begin();
  }

  edit({ writer, edits }) {
    const { builder, model } = this.writers[writer];
    for (const edit of edits) applyEdit(builder, model, edit);
  }

  snapshot({ writer, hashed }) {
    const { builder, model } = this.writers[writer];
    const state = builder.getNodeState();
    if (hashed) expect(state.hash).to.equal(stateOf(model).hash);
    this.snapshots.push([state, copyOf(model)]);
  }

  async spill({ writer }) {
    await spill(this.writers[writer].builder);
  }

  /** Only against a head on which nothing conflicts: markers have tests of their own. */
  rebase({ writer }) {
    const { builder, base, model } = this.writers[writer];
    const conflicts = [];
    const merged = mergeModels(base, model, this.head, conflicts);
    if (conflicts.length > 0 || bothDeleted(base, model, this.head)) return;
    expectContent(this.context.store.rebase(builder), merged);
    this.writers[writer] = { builder, base: this.head, model: merged };
  }

  async merge({ writers }) {
    const { store } = this.context;
    const results: any[] = await Promise.allSettled(
      writers.map((index) => store.merge(this.writers[index].builder)),
    );
    for (const [i, { value: root, reason }] of results.entries()) {
      const { builder, base, model } = this.writers[writers[i]];
      const conflicts: string[] = [];
      const merged = mergeModels(base, model, this.head, conflicts);
      if (conflicts.length > 0) {
        expect(reason?.code, reason?.stack).to.equal('CONFLICT');
        expect(reason.paths).to.have.members([...new Set(conflicts)]);
      } else {
        if (reason) throw reason;
        expectContent(root, merged);
        this.revisions.set(root.revision, (this.head = merged));
        this.writers[writers[i]] = { builder, base: merged, model: copyOf(merged) };
      }
    }
    for (const index of writers.filter((_, i) => results[i].reason)) {
      const { builder, model } = this.writers[index];
      expectContent(builder.getNodeState(), model);
      store.reset(builder);
      this.writers[index] = { builder, base: this.head, model: copyOf(this.head) };
    }
  }

  async reopen({ crash }) {
    this.checkOpenStates();
    if (!this.durable) return;
    const { revision } = this.context.store.getRoot();
    expect((await this.context.reopen({ crash })).getRoot().revision).to.equal(revision);
    this.begin();
  }

  async finish() {
    await this.merge({ writers: [0, 1, 2] });
    await this.reopen({ crash: false });
    this.checkOpenStates();
    for (const [revision, model] of this.revisions) {
      expectContent(await this.context.store.getRootAt(revision), model);
    }
  }

  private begin() {
    this.snapshots = [];
    this.writers = [0, 1, 2].map(() => ({
      builder: this.context.store.getRoot().builder(),
      base: this.head,
      model: copyOf(this.head),
    }));
  }

  private checkOpenStates() {
    const root = this.context.store.getRoot();
    expectContent(root, this.head);
    expect(root.hash, 'the hash depends on content alone').to.equal(stateOf(this.head).hash);
    for (const [state, model] of this.snapshots) expectContent(state, model);
    for (const { builder, model } of this.writers) expectContent(builder.getNodeState(), model);
  }
}

/** A merge accepts this, but a rebase marks it. */
function bothDeleted(base: Model, ours: Model, theirs: Model): boolean {
  const lost = (items) =>
    [...base[items].keys()].some((name) => !ours[items].has(name) && !theirs[items].has(name));
  if (lost('properties') || lost('children')) return true;
  return [...base.children].some(([name, child]) => {
    const [o, t] = [ours.children.get(name), theirs.children.get(name)];
    return o && t && bothDeleted(child, o, t);
  });
}

export async function compareWithModel(kind: StoreKind, runs: number): Promise<void> {
  const cacheBytes = fc.constantFrom(undefined, 1, 20_000);
  const property = fc.asyncProperty(steps, cacheBytes, async (steps, cacheBytes) => {
    const context = new TestStore(kind, { durability: 'process', cacheBytes });
    await context.create({ crashable: true });
    try {
      const run = new Run(context, kind.openCrashable !== undefined);
      for (const step of steps) await run[step.kind](step);
      await run.finish();
    } finally {
      await context.destroy();
    }
  });
  await fc.assert(property, seeded(runs));
}
