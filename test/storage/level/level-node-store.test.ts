import { expect } from 'chai';
import * as fs from 'node:fs';
import { initInstance, openInstance, sealInstance } from '../../../instance/instance.js';
import { addMount, removeMount } from '../../../instance/mounts/mount-edits.js';
import { LevelNodeStore } from '../../../instance/level-node-store.js';
import { isSealed } from '../../../storage/level/seal-marker.js';
import { sealStore } from '../../../instance/seal-store.js';
import { fingerprint, refusal, setModes, useFolder, useProcesses } from '../../support/files.js';

describe('LevelNodeStore', () => {
  const start = useProcesses();
  const at = useFolder();
  const titles = Array.from({ length: 300 }, (_, i) => `Component ${i}`);
  const textOf = async (node) => String(await node.getProperty('script').value.bytes());

  async function fill(dir) {
    const store = await LevelNodeStore.open(dir);
    const script = await store.createBlob('alert(1)');
    await store.update((root) => {
      const apps = root.child('apps').setProperty('script', script);
      for (const title of titles) apps.child(title).setProperty('title', title);
    });
    await store.close();
  }

  async function releaseMountedIn(...names) {
    await initInstance(at('v1'));
    await fill(at('v1', 'nodes'));
    await sealInstance(at('v1'));
    for (const name of names) {
      await initInstance(at(name));
      await addMount(at(name), { name: 'apps', source: at('v1'), paths: ['/apps'] });
    }
  }

  it('seals: compact, readable, and closed to writers', async () => {
    await fill(at('db'));
    await refusal(sealStore(at('missing')), 'NOT_AN_INSTANCE');
    const writer = await LevelNodeStore.open(at('db'));
    await refusal(sealStore(at('db')), 'STORE_LOCKED');
    await writer.close();
    expect(await isSealed(at('db'))).to.equal(false);

    await sealStore(at('db'));

    const before = fingerprint(at('db'));
    const logs = Object.keys(before).filter((name) => name.endsWith('.log'));
    expect(logs.map((name) => fs.statSync(at('db', name)).size)).to.deep.equal([0]);
    await sealStore(at('db'));
    await refusal(LevelNodeStore.open(at('db')), 'READ_ONLY');
    const reader = await LevelNodeStore.open(at('db'), { readOnly: true });
    expect(await textOf(reader.getRoot().getChildNode('apps'))).to.equal('alert(1)');
    await reader.close();
    expect(fingerprint(at('db'))).to.deep.equal(before);
  });

  it('serves one write-protected release to three processes at once, unchanged', async () => {
    const names = ['a', 'b', 'c'];
    await releaseMountedIn(...names);
    setModes(at('v1'), 0o555, 0o444);
    const before = fingerprint(at('v1'));

    const readers = names.map((name) =>
      start('read-mount', [at(name), at('v1')], { obeysModes: true }),
    );
    for (const reader of readers) expect(await reader.next()).to.equal('open');
    for (const reader of readers) reader.send('read');

    for (const reader of readers) {
      const seen = await reader.next();
      expect(seen.refused).to.equal('EACCES');
      expect(seen.titles).to.have.members(titles);
      expect(seen.script).to.equal('alert(1)');
    }
    expect(fingerprint(at('v1'))).to.deep.equal(before);
  });

  it('keeps a file copied out of a mount after the mount is removed and deleted', async () => {
    await releaseMountedIn('prod');
    const first = await openInstance(at('prod'));
    const apps = first.store.getRoot().getChildNode('apps');
    await first.store.update((root) => root.setChildNode('copy', apps));
    await first.close();

    await removeMount(at('prod'), 'apps');
    fs.rmSync(at('v1'), { recursive: true });

    const second = await openInstance(at('prod'));
    const copy = second.store.getRoot().getChildNode('copy');
    expect(await textOf(copy)).to.equal('alert(1)');
    expect(titles.map((name) => copy.getChildNode(name).getString('title'))).to.deep.equal(titles);
    await second.close();
  });

  it('acknowledges nothing while the disk is full, loses nothing, and recovers', async () => {
    const report = await start('fill-disk', [at('db')], { fileSizeBlocks: 1024 }).next();

    for (const failure of [report.blob, report.commit]) {
      expect(failure.code).to.equal('WRITE_FAILED');
      expect(failure.message).to.include(at('db')).and.include('free space');
    }
    expect(report.later).to.deep.equal(Array(5).fill('WRITE_FAILED'));
    expect(report.visible).to.equal(report.acknowledged).and.be.above(0);
    expect(fs.readdirSync(at('db', 'blobs'))).to.deep.equal(['writers']);
    const store = await LevelNodeStore.open(at('db'));
    const acknowledged = Array.from({ length: report.acknowledged }, (_, i) => `n${i}`);
    expect([...store.getRoot().getChildNodeNames()]).to.have.members([
      ...acknowledged,
      'recovered',
    ]);
    await store.update((root) => root.child('again'));
    await store.close();
  });
});
