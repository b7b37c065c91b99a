import { expect } from 'chai';
import * as fs from 'node:fs';
import { LevelStorage } from '../../storage/level/level-storage.js';
import { addMount, cloneInstance, cloneStatus, promoteChanges } from '../../index.js';
import { refreshClone, removeMount, sealInstance } from '../../index.js';
import { refusal } from '../support/files.js';
import { hookModule, useSites } from './sync-support.js';

describe('refresh and promote, over time', function () {
  this.timeout(60_000);
  const { at, using, edit, create, tree, gc, fork } = useSites();
  const refresh = (options?) => refreshClone(at('staging'), options);
  const promote = (path = '/', options?) => promoteChanges(at('staging'), [path], options);
  const swap = (name, to) => using(name, (instance) => instance.swapMount('code', at(to)));
  async function release(name, content) {
    await create(name, content);
    await sealInstance(at(name));
  }
  const rules = [{ path: '/**', property: 'mail', action: 'pseudonymise' }];

  for (const [kind, options] of Object.entries({ full: {}, masked: { rules } })) {
    it(`reads only what changed, in a ${kind} clone`, async () => {
      const page = (i) => [`p${i}`, { text: String(i).padEnd(1500), mail: `${i}@b.c` }];
      await fork(
        { c: Object.fromEntries(Array.from({ length: 3000 }, (_, i) => page(i))) },
        options,
      );
      const { get } = LevelStorage.prototype;
      async function readsOf(work) {
        let reads = 0;
        LevelStorage.prototype.get = function (key) {
          reads++;
          return get.call(this, key);
        };
        const { changes } = await work().finally(() => (LevelStorage.prototype.get = get));
        expect(changes).to.have.length(1);
        return reads;
      }
      for (const round of [1, 2]) {
        await edit('prod', { c: { [`p${round}`]: { mail: 'new@b.c' } } });
        await edit('staging', { c: { [`p${round}000`]: { text: 'new' } } });
        expect(await readsOf(refresh)).to.be.within(1, 150);
        expect(await readsOf(promote)).to.be.within(1, 150);
      }
    });

    for (const isCommitted of [false, true]) {
      it(`recovers a ${kind} clone from a crash ${isCommitted ? 'after' : 'before'} the commit`, async () => {
        await fork({ p: '0', s: '0', mail: 'a@b.c' }, options);
        /** Puts back the files as they were while the commit was being made. */
        async function crash(work) {
          const [{ name }] = fs
            .readdirSync(at('prod/pins'), { withFileTypes: true })
            .filter(({ name }) => name.endsWith('.json'));
          const files = [at('staging/clone.json'), at('prod/pins', name)];
          let texts;
          const hook = hookModule((_, after) => {
            texts = files.map((file) => fs.readFileSync(file));
            if (!isCommitted) throw new Error('Killed.');
            return after;
          });
          await work({ modules: [hook] }).catch(({ message }) =>
            expect(message).to.equal('Killed.'),
          );
          files.forEach((file, i) => fs.writeFileSync(file, texts[i]));
        }
        await edit('prod', { p: '1' });
        await edit('staging', { s: '1' });
        await crash(refresh);
        await edit('prod', { p: '2' });
        await edit('staging', { s: '2' });
        await Promise.all(['prod', 'staging'].map(gc));
        await crash((hooked) => promote('/', hooked));
        await edit('staging', { s: '3' });
        await edit('prod', { q: '1' });
        for (const name of ['prod', 'staging']) await gc(name);

        expect((await cloneStatus(at('staging'))).conflicts).to.deep.equal([]);
        await promote();
        await refresh();
        expect(await tree('prod')).to.deep.equal({ p: '2', q: '1', s: '3', mail: 'a@b.c' });
        expect(await tree('staging')).to.include({ p: '2', q: '1', s: '3' });
      });
    }
  }

  it('keeps a binary that production dropped, for the clone and its own clone', async () => {
    await fork({ a: { data: Buffer.from('A') } });
    await cloneInstance(at('staging'), at('child'));
    await edit('staging', (root) => root.child('a').moveTo(root, 'b'));
    await edit('prod', { a: null, c: { data: Buffer.from('C') } });
    await refresh();
    await edit('prod', { c: null });
    expect((await gc('prod')).binaries).to.equal(1);
    await gc('staging');
    const text = (name, child) =>
      using(name, async ({ store }) =>
        String(await store.getRoot().getChildNode(child).getProperty('data').value.bytes()),
      );
    expect([await text('staging', 'b'), await text('staging', 'c')]).to.deep.equal(['A', 'C']);
    expect(await text('child', 'a')).to.equal('A');
  });

  it("follows production's mounts, and keeps a release that the clone is trying", async () => {
    for (const v of ['1', '2', '3']) await release(`v${v}`, { apps: { v } });
    await fork({ apps: { v: 'own' } });
    await edit('prod', { apps: { v: 'edited' } });
    await addMount(at('prod'), { name: 'code', source: at('v1'), paths: ['/apps'] });
    expect((await refresh()).mounts).to.deep.equal(['code']);
    expect(await tree('staging')).to.deep.equal({ apps: { v: '1' } });
    expect((await cloneStatus(at('staging'))).theirs!.changes).to.deep.equal([]);
    await refusal(promote('/apps'), 'MOUNT_READ_ONLY');
    expect((await promote()).committed).to.equal(false);

    await swap('staging', 'v3');
    await refresh();
    await swap('prod', 'v2');
    await refusal(refresh(), 'CONFLICT');
    expect(await tree('staging')).to.deep.equal({ apps: { v: '3' } });
    await refresh({ resolve: 'theirs' });
    expect(await tree('staging')).to.deep.equal({ apps: { v: '2' } });

    await removeMount(at('prod'), 'code');
    expect((await cloneStatus(at('staging'))).theirs!.changes).to.have.length(1);
    await refresh();
    expect(await tree('staging')).to.deep.equal({ apps: { v: 'edited' } });
  });

  it('takes no mount that would show what the clone hides', async () => {
    await release('v1', { apps: { mail: 'a@b.c' }, secret: {} });
    await fork({ mail: 'a@b.c' }, { rules, excludePaths: ['/secret'] });
    await addMount(at('prod'), { name: 'secret', source: at('v1'), paths: ['/secret'] });
    expect((await refresh()).mounts).to.deep.equal([]);
    await addMount(at('prod'), { name: 'code', source: at('v1'), paths: ['/apps'] });
    await refusal(refresh(), 'MOUNT_READ_ONLY');
    expect(await tree('staging')).to.have.keys('mail');
  });

  it('recognises a pseudonym of every type, under another name', async () => {
    const uuid = '0b5c2f0e-1111-4222-9333-444455556666';
    const values = { Long: '1', Double: '1.5', Decimal: '2.50', Date: '2024-01-01T00:00:00.000Z' };
    const texts = { String: 'a', Binary: 'b', Name: 'n', Path: '/p', URI: 'a:b', Reference: uuid };
    const fill = (root) => {
      for (const [type, value] of Object.entries({ ...values, ...texts })) {
        root.child('a').setProperty(type, value, type);
      }
    };
    await fork(fill, { rules: [{ path: '/a', property: '*', action: 'pseudonymise' }] });
    await edit('staging', (root) => {
      for (const { name, value, type } of root.child('a').getProperties()) {
        root.child('b').setProperty(`copy${name}`, [value], type);
      }
    });
    expect((await promote()).withheld).to.have.length(10);
    expect((await tree('prod')).b).to.deep.equal({});
  });

  it('carries a hidden node like any other', async () => {
    await fork({ a: { ':derived': { n: '0' } }, gone: { ':derived': {} } });
    await edit('staging', { a: { ':derived': { n: 's' } }, b: { ':derived': {} }, gone: null });
    await promote();
    expect(await tree('prod')).to.deep.equal({
      a: { ':derived': { n: 's' } },
      b: { ':derived': {} },
    });
  });

  it('refuses a second run on the same clone, another source, and a detached clone', async () => {
    await fork({});
    await edit('staging', { x: '1' });
    const hook = hookModule((_, after) => refusal(refresh(), 'STORE_LOCKED').then(() => after));
    expect((await promote('/', { modules: [hook] })).committed).to.equal(true);
    await using('staging', (source) => refusal(promote('/', { source }), 'INVALID_ARGUMENT'));
    await cloneInstance(at('prod'), at('copy'), { detach: true });
    await edit('copy', { y: '1' });
    await gc('copy');
    await refusal(refreshClone(at('copy')), 'INVALID_STATE');
    expect((await cloneStatus(at('copy'))).ours.changes).to.have.length(1);
  });
});
