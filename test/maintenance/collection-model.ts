/** Random commits, imports, checkpoints, clones and collections of instances, against a model. */
import { deepStrictEqual } from 'node:assert';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setImmediate as turn } from 'node:timers/promises';
import { expect } from 'chai';
import fc from 'fast-check';
import { referencedBinaries } from '../../core/gc/collect.js';
import { spill } from '../../core/engine/spill.js';
import { checkInstance, cloneInstance, collectGarbage, dropClone } from '../../index.js';
import { initInstance, openInstance } from '../../index.js';
import { step } from '../core/engine/model-edits.js';
import { collect, largeChildren, read, seeded, write } from '../support/trees.js';

/** A child of the root. There are few kinds, so that collected content is often made again. */
interface Item {
  readonly tag: number;
  readonly size: number;
  readonly edit?: number;
}
type Model = Readonly<Record<string, Item>>;

const site = fc.nat(3);
const pick = fc.nat(7);
const name = fc.constantFrom('a', 'b', 'c');
const item = fc.record({ tag: fc.nat(3), size: fc.constantFrom(1, 1, 6, 6, 70, 70, 70, 1100) });
const steps = fc.array(
  fc.oneof(
    step('write', { site, name, item }, 8),
    step('edit', { site, name, edit: fc.nat(2) }, 3),
    step('remove', { site, name }, 3),
    step('hold', { site }, 4),
    step('copy', { site, name, pick }, 5),
    step('revive', { site, name, item, wait: fc.boolean(), turns: fc.nat(200) }, 3),
    step('spill', { site, item }, 2),
    step('merge', { site }, 2),
    step('checkpoint', { site }, 2),
    step('release', { site, pick }),
    step('gc', { site, wait: fc.constant(true) }, 3),
    step('gc', { site, wait: fc.constant(false) }, 5),
    step('idle', { turns: fc.nat(60) }, 3),
    step('clone', { site }, 2),
    step('drop', { site }),
    step('reopen', { site }),
  ),
  { minLength: 20, maxLength: 50, size: 'max' },
);

const textOf = ({ tag, size }: Item) => `binary ${tag} ${size}`;
/** A lost binary refuses a commit first, which would hide what happens to lost records. */
const hasBinary = ({ tag }: Item) => tag < 2;

function fill(builder, item: Item) {
  write(builder.child('pages'), largeChildren(item.size, String(item.tag)));
  if (hasBinary(item)) builder.child('file').setProperty('data', Buffer.from(textOf(item)));
}

async function expectTree(root, model: Model) {
  expect([...root.getChildNodeNames()]).to.have.members(Object.keys(model));
  for (const [name, item] of Object.entries(model)) {
    const node = root.getChildNode(name);
    const pages: any = largeChildren(item.size, String(item.tag));
    if (item.edit !== undefined) pages.n0.edit = String(item.edit);
    deepStrictEqual(read(node.getChildNode('pages')), pages);
    if (!hasBinary(item)) continue;
    const bytes = await node.getChildNode('file').getProperty('data').value.bytes();
    expect(String(bytes)).to.equal(textOf(item));
  }
}

class Site {
  instance: any;
  held: { root: any; model: Model; collections: number }[] = [];
  imports: { builder: any; name: string; item: Item }[] = [];
  readonly checkpoints: [string, Model][] = [];
  /** Those that have ended, and those under way. */
  collections = 0;
  readonly running: Promise<unknown>[] = [];

  constructor(
    readonly dir: string,
    public model: Model,
    readonly source?: Site,
  ) {}

  get store() {
    return this.instance.store;
  }

  /** A held root may expire only if nothing keeps it, and a collection has been under way since. */
  async unlessExpired({ collections, model }, action, codes = ['REVISION_EXPIRED']) {
    try {
      await action();
    } catch (error: any) {
      const collected = this.collections > collections || this.running.length > 0;
      const isKept = model === this.model || this.checkpoints.some(([, kept]) => kept === model);
      if (isKept || !collected || !codes.includes(error.code)) throw error;
    }
  }

  async verify() {
    await expectTree(this.store.getRoot(), this.model);
    for (const [id, model] of this.checkpoints) {
      await expectTree(await this.store.retrieve(id), model);
    }
    for (const held of this.held) {
      await this.unlessExpired(held, () => expectTree(held.root, held.model));
    }
  }

  async settle() {
    await Promise.all(this.running);
    this.collections += this.running.splice(0).length;
  }
}

class Run {
  readonly sites: Site[] = [];
  private count = 0;

  constructor(
    private readonly folder: string,
    private readonly cacheBytes: number | undefined,
  ) {}

  async start() {
    await initInstance(join(this.folder, 'prod'));
    this.sites.push(await this.open(new Site(join(this.folder, 'prod'), {})));
  }

  async write(site: Site, { name, item }) {
    await site.store.update((root) => fill(root.setChildNode(name), item));
    site.model = { ...site.model, [name]: item };
  }

  async edit(site: Site, { name, edit }) {
    if (!site.model[name]) return;
    const page = (root) => root.child(name).child('pages').child('n0');
    await site.store.update((root) => page(root).setProperty('edit', String(edit)));
    site.model = { ...site.model, [name]: { ...site.model[name], edit } };
  }

  async remove(site: Site, { name }) {
    await site.store.update((root) => root.child(name).remove());
    site.model = Object.fromEntries(Object.entries(site.model).filter(([key]) => key !== name));
  }

  hold(site: Site) {
    const { model, collections } = site;
    site.held = [...site.held.slice(-2), { root: site.store.getRoot(), model, collections }];
  }

  async copy(site: Site, { name, pick }) {
    const held = site.held[pick % site.held.length];
    const names = Object.keys(held?.model ?? {});
    const from = names[pick % names.length];
    if (from !== undefined) await this.copyFrom(site, held, from, name);
  }

  private async copyFrom(site: Site, held: Site['held'][0], from: string, name: string) {
    const copy = async () => {
      await site.store.update((root) => root.setChildNode(name, held.root.getChildNode(from)));
      site.model = { ...site.model, [name]: held.model[from] };
    };
    await site.unlessExpired(held, copy, ['REVISION_EXPIRED', 'BLOB_NOT_FOUND']);
  }

  /** The sequence most likely to leave a dangling reference, which chance seldom draws. */
  async revive(site: Site, { name, item, wait, turns }) {
    // Mostly with a new tag, since other items would keep the records of a usual one.
    const tag = item.tag === 0 ? 0 : 4 + this.count++;
    await this.write(site, { name, item: { ...item, tag } });
    this.hold(site);
    await this.remove(site, { name });
    await this.gc(site, { wait });
    await this.idle(site, { turns });
    await this.copyFrom(site, site.held.at(-1)!, name, name);
    await site.settle();
    // It reads every stored record past the cache, before a later step can replace the copy.
    await referencedBinaries(site.store.engine, () => {});
  }

  async spill(site: Site, { item }) {
    const builder = site.store.getRoot().builder();
    const name = `import${this.count++}`;
    fill(builder.child(name), item);
    await spill(builder);
    site.imports.push({ builder, name, item });
  }

  async merge(site: Site) {
    for (const { builder, name, item } of site.imports.splice(0)) {
      await site.store.merge(builder);
      site.model = { ...site.model, [name]: item };
    }
  }

  async checkpoint(site: Site) {
    site.checkpoints.push([await site.store.checkpoint(Infinity), site.model]);
  }

  async release(site: Site, { pick }) {
    for (const [id] of site.checkpoints.splice(pick % 2, 1)) await site.store.release(id);
  }

  async gc(site: Site, { wait }) {
    const running = collectGarbage(site.instance, { keep: 0, grace: 0 });
    // `settle` reports it.
    running.catch(() => undefined);
    site.running.push(running);
    if (!wait) return;
    await site.settle();
    await site.verify();
  }

  async idle(_site: Site, { turns }) {
    for (let i = 0; i < turns; i++) await turn();
  }

  async clone(site: Site) {
    if (this.sites.length === 4) return;
    const dir = join(this.folder, `clone${this.count++}`);
    await cloneInstance(site.dir, dir);
    this.sites.push(await this.open(new Site(dir, site.model, site)));
  }

  async drop(site: Site) {
    if (!site.source || this.sites.some(({ source }) => source === site)) return;
    await site.verify();
    await this.close(site);
    await dropClone(site.dir);
    this.sites.splice(this.sites.indexOf(site), 1);
  }

  async reopen(site: Site) {
    await this.close(site);
    await this.open(site);
  }

  /** All that was promised is on disk. Then, with nothing left to keep, no garbage is. */
  async finish() {
    for (const site of this.sites) await this.gc(site, { wait: true });
    for (const site of [...this.sites].reverse()) {
      await this.merge(site);
      await this.reopen(site);
      await site.verify();
      expect((await checkInstance(site.dir, { blobs: true })).problems).to.eql([]);
      await this.drop(site);
    }
    const [prod] = this.sites;
    while (prod.checkpoints.length > 0) await this.release(prod, { pick: 0 });
    await this.gc(prod, { wait: true });
    const texts = new Set(Object.values(prod.model).filter(hasBinary).map(textOf));
    expect(await collect(prod.store.engine.blobs.list())).to.have.length(texts.size);
    expect(await collect(prod.store.history())).to.have.length(1);
  }

  private async open(site: Site) {
    const { cacheBytes } = this;
    site.instance = await openInstance(site.dir, { durability: 'process', cacheBytes });
    return site;
  }

  private async close(site: Site) {
    await site.settle();
    await site.instance.close();
    site.held = [];
    site.imports = [];
  }
}

export async function compareCollectionWithModel(runs: number): Promise<void> {
  const cacheBytes = fc.constantFrom(undefined, 0, 20_000);
  const property = fc.asyncProperty(steps, cacheBytes, async (steps, cacheBytes) => {
    const folder = mkdtempSync(join(tmpdir(), 'cns-collection-'));
    const run = new Run(folder, cacheBytes);
    try {
      await run.start();
      for (const step of steps as any[]) {
        await run[step.kind](run.sites[(step.site ?? 0) % run.sites.length], step);
      }
      await run.finish();
    } finally {
      await Promise.allSettled(run.sites.map(({ instance }) => instance.close()));
      await Promise.allSettled(run.sites.flatMap(({ running }) => running));
      rmSync(folder, { recursive: true, force: true });
    }
  });
  // The steps are seeded but a collection's pace is not, so shrinking would mislead.
  await fc.assert(property, { ...seeded(runs), endOnFailure: true });
}
