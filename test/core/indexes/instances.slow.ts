import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import * as cns from '../../../index.js';
import { create, rawText, rulesFile, using } from '../../staging/clone-support.js';
import { expectTrueIndex, failure, find, setIds } from './support.js';

describe('the indexes of an instance', function () {
  this.timeout(120_000);
  let dir: string;
  const at = (name) => join(dir, name);
  const count = (name) => using(at(name), (store) => expectTrueIndex(store.getRoot()));
  async function indexed(name, nodes) {
    await create(at(name), nodes);
    await using(at(name), (store) => cns.addIndex(store, 'id', { unique: true }));
  }
  async function withInstance(name, use) {
    const instance = await cns.openInstance(at(name), { durability: 'process' });
    return Promise.resolve(use(instance)).finally(() => instance.close());
  }
  beforeEach(() => (dir = mkdtempSync(join(tmpdir(), 'cns-test-'))));
  afterEach(() => rmSync(dir, { recursive: true, force: true }));

  it('follow a clone, a refresh and a promotion, and show in none', async () => {
    await indexed('prod', { '/a': { id: 'a' } });
    await cns.cloneInstance(at('prod'), at('stage'));
    await using(at('prod'), (store) => setIds(store, { '/b': 'b' }));
    await using(at('stage'), (store) => cns.addIndex(store, 'other'));
    await using(at('stage'), (store) => setIds(store, { '/c': 'c' }));
    await cns.refreshClone(at('stage'));
    expect(JSON.stringify(await cns.cloneStatus(at('stage')))).not.to.include('/indexes');
    const { changes } = await cns.promoteChanges(at('stage'), ['/']);
    expect(changes.map(({ path }) => path)).to.deep.equal(['/c']);
    expect([await count('prod'), await count('stage')]).to.deep.equal([3, 3]);
    expect(await using(at('prod'), cns.listIndexes)).to.have.length(1);
  });

  it('are those of the revision that a clone is made at', async () => {
    const revision = await create(at('prod'), { '/a': { id: 'x' }, '/b': { id: 'x' } });
    await using(at('prod'), async (store) => {
      await setIds(store, { '/b': 'y' });
      await cns.addIndex(store, 'id', { unique: true });
    });
    await cns.cloneInstance(at('prod'), at('old'), { at: revision });
    expect(await using(at('old'), cns.listIndexes)).to.deep.equal([]);
    const error = await withInstance('prod', (prod) =>
      failure(cns.restoreRevision(prod, revision)),
    );
    expect(error.code).to.equal('DUPLICATE_VALUE');
  });

  it('are rebuilt in a masked or partial clone, without what it hides', async () => {
    await indexed('prod', {
      '/u/a': { id: 'secret-1' },
      '/u/b': { id: 'secret-2' },
      '/c': { id: 'c' },
    });
    const rule = { path: '/u/**', property: 'id', action: 'replace', value: 'none' };
    await cns.cloneInstance(at('prod'), at('masked'), { mask: rulesFile(at('mask.json'), rule) });
    await cns.cloneInstance(at('prod'), at('partial'), { excludePaths: ['/u'] });
    for (const [name, unique, entries] of [
      ['masked', false, 3],
      ['partial', true, 1],
    ]) {
      expect(await count(name)).to.equal(entries);
      expect((await using(at(name), cns.listIndexes))[0].unique).to.equal(unique);
      expect(await rawText(at(name))).not.to.include('secret-');
    }
  });

  it('come with a sealed release', async () => {
    await indexed('v1', { '/apps/a': { id: 'app' }, '/other': { id: 'other' } });
    await cns.sealInstance(at('v1'));
    await indexed('prod', { '/content': { id: 'own' } });
    await cns.addMount(at('prod'), { name: 'apps', source: at('v1'), paths: ['/apps'] });
    expect(await count('prod')).to.equal(2);
  });

  it('take a large import, a move and a restore, and outlive collection and backup', async () => {
    const size = 50_000;
    await create(at('from'), {});
    await using(at('from'), (store) =>
      store.update((root) => {
        for (let i = 0; i < size; i++) {
          const node = root
            .child('big')
            .child(`f${i % 100}`)
            .child(`n${i}`);
          node.setProperty('id', `value-${(i * 7919) % size}`);
        }
      }),
    );
    await using(at('from'), (store) =>
      cns.exportContent(store.getRoot(), { format: 'jsonl', out: at('big.jsonl') }),
    );
    await indexed('prod', {});
    await withInstance('prod', async (instance) => {
      const { store } = instance;
      const { revision } = await cns.importContent(store, at('big.jsonl'));
      await store.update((root) => root.child('big').moveTo(root, 'moved'));
      expect(find(store.getRoot(), 'value-0')).to.deep.equal(['/moved/f0/n0']);
      const copy = store.update((root) =>
        root.setChildNode('a', store.getRoot().getChildNode('moved')),
      );
      expect((await failure(copy)).code).to.equal('DUPLICATE_VALUE');
      await cns.restoreRevision(instance, revision);
      await setIds(store, { '/last': 'last' });
      await cns.collectGarbage(instance, { keep: 0 });
    });
    await cns.backupInstance(at('prod'), at('backup'));
    await cns.backupInstance(at('prod'), at('backup'));
    expect((await cns.checkInstance(at('backup'))).problems).to.deep.equal([]);
    expect(await count('backup')).to.equal(size + 1);
  });
});
