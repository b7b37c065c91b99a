import { expect } from 'chai';
import * as fs from 'node:fs';
import { sealInstance } from '../../instance/instance.js';
import { findBlob } from '../../core/journal/stored-blob.js';
import { collectGarbage } from '../../maintenance/gc/gc.js';
import { cloneInstance } from '../../staging/clone/clone.js';
import { dropClone } from '../../staging/clone/drop.js';
import { fingerprint, refusal } from '../support/files.js';
import { NOW, useCollection } from './gc-support.js';

describe('collectGarbage', () => {
  const { at, using, make, remove, read, gc, stored, collect, fileOf, age, put, textIn } =
    useCollection();

  for (const order of [
    ['prod', 'staging'],
    ['staging', 'prod'],
  ]) {
    it(`leaves each side what the other dropped, collecting ${order.join(' then ')}`, async () => {
      await make('prod', 'A', 'B', 'C');
      await cloneInstance(at('prod'), at('staging'));
      await remove('prod', 'A', 'B');
      await remove('staging', 'B', 'C');

      for (const dir of order) await gc(dir);
      expect([await read('staging', 'A'), await read('prod', 'C')]).to.deep.equal(['A', 'C']);

      await dropClone(at('staging'));
      expect(await gc('prod')).to.deep.include({ binaries: 2, binaryBytes: 2, warnings: [] });
      expect(stored('prod/blobs', 'A', 'B', 'C')).to.deep.equal(['C']);
    });
  }

  it('keeps the window, checkpoints and the grace, and a dry run counts what a run deletes', async () => {
    const revision = await make('prod', 'marked');
    await using('prod', (store) => store.checkpoint(Infinity));
    await make('prod', 'old', 'young');
    await remove('prod', 'marked', 'old', 'young');
    for (const name of ['marked', 'old']) age(fileOf('prod/blobs', name), 25);
    expect(await gc('prod', { keep: undefined })).to.include({ revisions: 0, binaries: 0 });

    const before = fingerprint(at());
    const options = { grace: undefined, dryRun: true };
    const dry = await using('prod', (_, prod) => collect(prod, options), { readOnly: true });
    expect(fingerprint(at())).to.deep.equal(before);
    const { revisions, binaries } = await gc('prod', { grace: undefined });

    expect(dry).to.include({ revisions, binaries }).and.include({ binaries: 1 });
    expect(stored('prod/blobs', 'marked', 'old', 'young')).to.deep.equal(['marked', 'young']);
    await using('prod', async (store) => {
      expect(await textIn(await store.getRootAt(revision), 'marked')).to.equal('marked');
    });
  });

  it('removes temporary files after the grace, but never one that is being written', async () => {
    await make('prod');
    const [stale, recent] = [1, 2].map((n) => at('prod/blobs', `tmp${String(n).repeat(36)}`));
    for (const file of [stale, recent]) fs.writeFileSync(file, 'part');
    age(stale, 25);
    expect(await gc('prod', { grace: '24h' })).to.include({ temporaryFiles: 1 });
    expect([stale, recent].map(fs.existsSync)).to.deep.equal([false, true]);

    await using('prod', async (store, prod) => {
      async function* slowly() {
        yield 'sl';
        expect(await collect(prod)).to.include({ temporaryFiles: 1 });
        yield 'ow';
      }
      expect(String(await (await store.createBlob(slowly())).bytes())).to.equal('slow');
    });
  });

  it('loses no binary that is put or named again during the sweep', async () => {
    await make('prod');
    await using('prod', async (store, prod) => {
      const names = ['put', 'named', 'unused'];
      const [, named] = await Promise.all(names.map((name) => store.createBlob(name)));
      const { blobs } = store.engine;
      const list = blobs.list.bind(blobs);
      blobs.list = async function* () {
        const listed: unknown[] = [];
        for await (const record of list()) listed.push(record);
        await store.createBlob('put');
        await store.update((root) => root.child('named').setProperty('data', named));
        yield* listed;
      };
      expect(await collect(prod)).to.include({ binaries: 1 });
      expect(stored('prod/blobs', ...names)).to.deep.equal(['put', 'named']);
    });
  });

  it('has a clone copy a binary of its source that it finds by id, which no pin keeps', async () => {
    await make('prod');
    await cloneInstance(at('prod'), at('staging'));
    const { id } = await using('prod', (store) => store.createBlob('later'));
    await using('staging', async (store) => {
      const blob = await findBlob(store, id);
      await store.update((root) => root.child('later').setProperty('data', blob));
    });
    expect(await gc('prod')).to.include({ binaries: 1 });
    expect(await read('staging', 'later')).to.equal('later');
  });

  it('refuses bad options and a sealed instance, and changes nothing', async () => {
    await make('v1');
    await using('v1', async (store, v1) => {
      await put(store, 'A');
      const bad: any[] = [{ keep: -1 }, { keep: '7' }, { grace: NaN }, { dryRun: 1 }, { kep: 0 }];
      for (const options of [...bad, { forget: 'x' }, { forget: [at('v1')] }]) {
        await refusal(collectGarbage(v1, options), 'INVALID_ARGUMENT');
      }
    });
    await sealInstance(at('v1'));
    const before = fingerprint(at());
    await refusal(gc('v1', NOW), 'READ_ONLY');
    expect(fingerprint(at())).to.deep.equal(before);
  });
});
