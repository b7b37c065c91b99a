import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect } from 'chai';
import { ContainerModule } from 'inversify';
import { MemoryStorage } from '../../../../core/journal/memory-storage.js';
import { addMount, cloneInstance, initInstance, openInstance, TYPES } from '../../../../index.js';
import { NARROW, useSite } from './site.js';

describe('staging and mounts over HTTP', function () {
  this.timeout(30_000);
  const site = useSite();

  it('shows both sides of a masked clone without the masked values, and promotes', async () => {
    await site.set('/content/open', 'email', 'private');
    await site.set('/content/secret', 'title', 'old');
    const [mask, staging] = [join(site.root, 'mask.yaml'), join(site.root, 'staging')];
    await writeFile(mask, 'rules: [{ path: /content/open, property: email, action: drop }]');
    await cloneInstance(site.instance.dir, staging, { mask });
    await site.start(staging);
    await site.set('/content/open', 'title', 'new');
    await site.set('/content/secret', 'title', 'new');

    const changed = async (token?: string) =>
      (await site.json('/api/staging', { token })).ours.changes.map(({ path }) => path);
    const source = (token?: string, path = 'open') =>
      site.json(`/api/staging/source/content/${path}`, { token });
    expect(await changed()).to.eql(['/content/open', '/content/secret']);
    expect(await changed(NARROW)).to.eql(['/content/open']);
    expect((await source()).props).to.eql({});
    expect((await source(NARROW, 'secret')).status).to.equal(404);

    const promote = (dryRun: boolean) =>
      site.post('/api/staging/promote', { paths: ['/content/open'], dryRun });
    expect((await promote(true)).committed).to.equal(false);
    expect((await promote(false)).committed).to.equal(true);
    expect((await source()).props).to.have.all.keys('title');
    expect(await changed()).to.eql(['/content/secret']);
  });

  it("opens the source with the instance's storage kinds and hooks", async () => {
    const storage = new MemoryStorage();
    const stamp = (_before, after) => after.builder().setProperty('seen', true).getNodeState();
    const modules = [
      new ContainerModule(({ bind }) => {
        bind(TYPES.StorageKind).toConstantValue({ scheme: 'kept', open: () => storage });
        bind(TYPES.CommitHook).toConstantValue(stamp);
      }),
    ];
    const [source, staging] = [join(site.root, 'source'), join(site.root, 'staging')];
    await initInstance(source, { store: 'kept://source', modules });
    await cloneInstance(source, staging, { modules });
    await site.start(staging, modules);
    await site.set('/content', 'title', 'new');

    expect(await site.json('/api/staging')).to.include({ truncated: false });
    expect((await site.json('/api/staging/source/')).props).to.eql({});
    const promoted = await site.post('/api/staging/promote', { paths: ['/content'] });
    expect(promoted).to.include({ committed: true });
    expect((await site.json('/api/staging/source/')).props).to.have.all.keys('seen');
  });

  it('swaps a mount for a source named from the instance', async () => {
    for (const version of ['v1', 'v2']) {
      await initInstance(join(site.root, version));
      const release = await openInstance(join(site.root, version));
      await release.store.update((root) => root.child('libs').setProperty('version', version));
      await release.close();
    }
    await site.stop();
    await addMount(site.instance.dir, {
      name: 'libs',
      source: join(site.root, 'v1'),
      paths: ['/libs'],
    });
    await site.start(site.instance.dir);
    const swap = (dryRun: boolean) =>
      site.post('/api/mounts/libs/swap', { source: '../v2', dryRun });
    expect((await swap(true)).committed).to.equal(false);
    expect((await swap(false)).changes[0].after.values).to.eql(['v2']);
    expect((await site.json('/api/mounts')).mounts[0].source).to.match(/v2$/);
    const { mounts } = await site.json('/api/mounts', { token: NARROW });
    expect(mounts).to.eql([{ name: 'libs', paths: ['/libs'] }]);

    for (const [route, body, type] of [
      ['/api/mounts/libs/remove', {}, 'nodeRemoved'],
      ['/api/mounts', { name: 'old', source: '../v1', paths: ['/libs'] }, 'nodeAdded'],
    ] as const) {
      for (const dryRun of [true, false]) {
        const { committed, changes } = await site.post(route, { ...body, dryRun });
        expect([committed, changes[0].type, changes[0].path]).to.eql([!dryRun, type, '/libs']);
      }
    }
    expect((await site.json('/api/mounts')).mounts.map(({ name }) => name)).to.eql(['old']);
  });
});
