import { expect } from 'chai';
import * as fs from 'node:fs';
import { FileDataStore } from '../../blobs/file-data-store.js';
import { LevelNodeStore } from '../../instance/level-node-store.js';
import { refusal } from '../support/files.js';
import { useCollection } from './gc-support.js';

describe('collecting a folder of binaries that instances share', () => {
  const helpers = useCollection();
  const { at, using, configure, make, remove, read, gc, stored, collect, put, unlink } = helpers;
  const { age, fileOf, textIn } = helpers;
  const left = (...names) => stored('shared', ...names);

  beforeEach(async () => {
    for (const dir of ['a', 'b']) {
      configure(dir, 'blobs: ../shared\n');
      await make(dir, dir, 'both');
    }
  });

  it('deletes a binary only when no history keeps it', async () => {
    await remove('a', 'a', 'both');
    await gc('a');
    expect(left('a', 'b', 'both')).to.deep.equal(['b', 'both']);
    await remove('b', 'both');
    await gc('a');
    expect(left('b', 'both')).to.deep.equal(['b', 'both']);
    await gc('b');
    expect(left('b', 'both')).to.deep.equal(['b']);
  });

  it('counts a store that was opened without an instance', async () => {
    const store = await LevelNodeStore.open(at('plain'), {
      blobs: new FileDataStore(at('shared')),
    });
    await put(store, 'plain').finally(() => store.close());
    expect(await gc('a')).to.deep.include({ binaries: 0, warnings: [] });
  });

  it('keeps what an open instance has stored and not yet committed', async () => {
    await remove('a', 'a');
    age(fileOf('shared', 'a'), 1);
    await using('b', async (b) => {
      const blob = await b.createBlob('pending');
      const { binaries, warnings } = await gc('a');
      await b.update((root) => root.child('pending').setProperty('data', blob));
      expect(binaries).to.equal(1);
      expect(warnings.join()).to.include('is open');
    });
    expect(await read('b', 'pending')).to.equal('pending');
  });

  it('lets the other commit an old binary mid-sweep, and refuses it one that has gone', async () => {
    await using('b', async (b) => {
      const [early, late] = [await b.createBlob('early'), await b.createBlob('late')];
      for (const name of ['early', 'late']) age(fileOf('shared', name), 1);
      const name = (blob) => b.update((root) => root.child('x').setProperty('data', blob));
      await using('a', async (store, a) => {
        const { blobs } = store.engine;
        const list = blobs.list.bind(blobs);
        blobs.list = async function* () {
          const listed: unknown[] = [];
          for await (const record of list()) listed.push(record);
          await name(early);
          yield* listed;
        };
        expect(await collect(a)).to.include({ binaries: 1 });
      });
      await refusal(name(late), 'BLOB_NOT_FOUND');
    });
    expect(await read('b', 'x')).to.equal('early');
  });

  it('loses nothing while both commit the same binaries and collect', async () => {
    const churn = (dir) =>
      using(dir, async (store, instance) => {
        for (let round = 0; round < 15; round++) {
          const name = `n${round % 3}`;
          await Promise.all([put(store, name).catch(mayBeCollected), collect(instance)]);
          if (!store.getRoot().getChildNode(name).exists()) continue;
          expect(await textIn(store.getRoot(), name)).to.equal(name);
          await unlink(store, name);
        }
      });
    const mayBeCollected = (error) => expect(error.code).to.equal('BLOB_NOT_FOUND');
    await Promise.all([churn('a'), churn('b')]);
    expect([await read('a', 'both'), await read('b', 'b')]).to.deep.equal(['both', 'b']);
  });

  it('tells a copied folder from its original', async () => {
    fs.cpSync(at('a'), at('copy'), { recursive: true });
    await make('copy', 'copy');
    await remove('a', 'a');
    expect(await gc('a')).to.deep.include({ binaries: 0, warnings: [] });
    expect([await read('copy', 'a'), await read('copy', 'copy')]).to.deep.equal(['a', 'copy']);
  });

  it('needs nothing forgotten where an instance is moved or copied with its own binaries', async () => {
    await make('own', 'x');
    fs.cpSync(at('own'), at('copy'), { recursive: true });
    fs.renameSync(at('own'), at('moved'));
    for (const dir of ['copy', 'moved']) {
      await remove(dir, 'x');
      expect(await gc(dir)).to.deep.include({ binaries: 1, warnings: [] });
    }
  });

  for (const [fate, happen, kept] of [
    ['deleted', () => fs.rmSync(at('b'), { recursive: true }), []],
    ['replaced', () => (fs.rmSync(at('b/nodes'), { recursive: true }), make('b')), []],
    ['moved', () => (fs.renameSync(at('b'), at('c')), make('c')), ['b']],
  ] as const) {
    it(`deletes nothing until a writer that was ${fate} is forgotten`, async () => {
      await remove('a', 'a');
      await refusal(gc('a', { forget: [at('b')] }), 'INVALID_ARGUMENT');
      await happen();

      const { unreadWriters, warnings } = await gc('a');
      expect(unreadWriters).to.have.length(1);
      expect(unreadWriters[0]).to.include({ location: at('b/nodes'), gone: true });
      expect(warnings.join()).to.include('--forget');
      await gc('a', { forget: [at('b')], dryRun: true });
      expect((await gc('a')).binaries).to.equal(0);

      await gc('a', { forget: [at('b')] });
      expect(left('a', 'b')).to.deep.equal(kept);
      expect((await gc('a')).warnings).to.deep.equal([]);
    });
  }

  it('deletes nothing if a writer, or its record, is damaged', async () => {
    await remove('a', 'a');
    fs.writeFileSync(at('b/nodes/CURRENT'), 'nonsense');
    expect((await gc('a')).unreadWriters.map(({ gone }) => gone)).to.deep.equal([false]);
    for (const name of fs.readdirSync(at('shared/writers'))) {
      fs.appendFileSync(at('shared/writers', name), ' ');
    }
    await refusal(gc('a'), 'CORRUPT');
    expect(left('a', 'b')).to.deep.equal(['a', 'b']);
  });
});
