import * as fs from 'node:fs';
import { expect } from 'chai';
import { addMount, cloneInstance, collectGarbage, promoteChanges } from '../../index.js';
import { backupInstance, cloneStatus, listMounts, refreshClone } from '../../index.js';
import { PendingConfig } from '../../instance/mounts/pending-config.js';
import { originsOf, useInstances } from '../support/instances.js';
import { hookModule } from '../staging/sync-support.js';

describe('a clone that is interrupted or collected between two steps', () => {
  const { at, using, write, create, release, show } = useInstances();
  const swap = (name) => using('prod', (_, prod) => prod.swapMount('code', at(name)));

  describe('when production has changed its mounts and its content', () => {
    const [OLD, NEW] = [
      { a: 'prod', libs: 'v1' },
      { a: 'later', libs: 'v2' },
    ];
    const configured = async (name) => (await listMounts(at(name)))[0].source;
    const waiting = (name) => fs.readdirSync(at(name)).filter((file) => file.endsWith('.next'));

    beforeEach(async () => {
      await release('v1', 'libs');
      await release('v2', 'libs');
      await create('prod', 'a');
      await addMount(at('prod'), { name: 'code', source: at('v1'), paths: ['/libs'] });
      await cloneInstance(at('prod'), at('staging'));
      await swap('v2');
      await write('prod', 'later', 'a');
    });

    /** Refreshes, and leaves in `killed` the files as they were just before or after a step. */
    async function killed(when: 'before' | 'after', step: 'write' | 'publish') {
      const original = PendingConfig.prototype[step];
      const copy = () => fs.cpSync(at('staging'), at('killed'), { recursive: true });
      PendingConfig.prototype[step] = async function (text?) {
        if (when === 'before') copy();
        await original.call(this, text);
        if (when === 'after') copy();
      };
      await refreshClone(at('staging')).finally(() => (PendingConfig.prototype[step] = original));
    }

    it('takes both in one commit', () =>
      using('staging', async (store, staging) => {
        const seen: object[] = [];
        store.addObserver((root) => void seen.push(originsOf(root)));
        const { revision } = await refreshClone(staging);
        await write('prod', 'last', 'a');
        await refreshClone(staging);
        expect(seen).to.eql([OLD, NEW, { ...NEW, a: 'last' }]);
        expect(originsOf(await store.getRootAt(revision))).to.eql(NEW);
        expect([await configured('staging'), waiting('staging')]).to.eql([at('v2'), []]);
      }));

    it('takes neither if a hook refuses the content', async () => {
      const hook = { processCommit: () => Promise.reject(new Error('Refused.')) };
      const failure = await refreshClone(at('staging'), { modules: [hookModule(hook)] }).catch(
        String,
      );
      expect(failure).to.include('Refused.');
      expect([await show('staging'), waiting('staging')]).to.eql([OLD, []]);
    });

    it('has neither after a kill before the commit, and follows a rollback', async () => {
      await killed('after', 'write');
      expect(waiting('killed')).to.have.length(1);
      expect(await show('killed', { readOnly: true })).to.eql(OLD);
      expect([await show('killed'), waiting('killed')]).to.eql([OLD, []]);
      await swap('v1');
      await refreshClone(at('killed'));
      expect(await show('killed')).to.eql({ ...NEW, libs: 'v1' });
    });

    it('has both after a kill between the commit and the file, for every reader', async () => {
      await killed('before', 'publish');
      await cloneInstance(at('killed'), at('copy'));
      await backupInstance(at('killed'), at('backup'));
      for (const name of ['killed', 'copy', 'backup']) {
        expect(await show(name, { readOnly: true }), name).to.eql(NEW);
      }
      const { ours, theirs } = await cloneStatus(at('killed'));
      expect([ours.mounts, ours.changes, theirs!.mounts, theirs!.changes].flat()).to.eql([]);
      expect(await configured('killed')).to.equal(at('v1'));

      expect(await show('killed')).to.eql(NEW);
      expect([await configured('killed'), waiting('killed')]).to.eql([at('v2'), []]);
      await using('killed', (_, clone) => clone.swapMount('code', at('v1')));
      expect(await show('killed')).to.eql({ ...NEW, libs: 'v1' });
    });

    it('finishes the file before a promotion forgets the refresh', async () => {
      await killed('before', 'publish');
      await promoteChanges(at('killed'), ['/']);
      expect(await show('killed')).to.eql(NEW);
    });

    it('keeps an edit that was made by hand after the kill', async () => {
      await killed('before', 'publish');
      fs.writeFileSync(at('killed', 'mounts.yaml'), 'mounts: []\n');
      expect(await show('killed')).to.eql({ a: 'later' });
    });
  });

  it('keeps the revision that it promoted, to measure the next promotion from', async () => {
    await create('prod', 'a');
    await cloneInstance(at('prod'), at('staging'));
    await write('staging', 'first', 'a');
    await promoteChanges(at('staging'), ['/a']);
    await write('staging', 'second', 'a');
    await using('staging', (_, staging) => collectGarbage(staging, { keep: 0, grace: 0 }));
    await promoteChanges(at('staging'), ['/a']);
    expect(await show('prod')).to.eql({ a: 'second' });
  });
});
