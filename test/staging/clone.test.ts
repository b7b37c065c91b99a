import { expect } from 'chai';
import * as fs from 'node:fs';
import { initInstance, openInstance, sealInstance } from '../../instance/instance.js';
import { addMount } from '../../instance/mounts/mount-edits.js';
import { readCloneRecord } from '../../instance/clone/clone-record.js';
import { readPins } from '../../instance/pins/pins.js';
import { cloneInstance } from '../../staging/clone/clone.js';
import { collect, fingerprint, refusal, useFolder } from '../support/files.js';

describe('cloneInstance', () => {
  const at = useFolder();
  const clone = (source, target) => cloneInstance(at(source), at(target));

  async function using(name, use, options?) {
    const instance = await openInstance(at(name), options);
    try {
      return await use(instance.store);
    } finally {
      await instance.close();
    }
  }
  const write = (name, child, text) =>
    using(name, async (store) => {
      const data = await store.createBlob(text);
      return (await store.update((root) => root.child(child).setProperty('data', data))).revision;
    });
  const read = (name, child) =>
    using(name, async (store) => {
      const blob = store.getRoot().getChildNode(child).getProperty('data')?.value;
      return blob && String(await blob.bytes());
    });
  const create = async (name, child = 'content') => {
    await initInstance(at(name));
    return write(name, child, name);
  };

  it('forks an open instance, and leaves only a pin in it', async () => {
    const earlier = await create('prod');
    const fork = await write('prod', 'news', 'today');
    await using('prod', async (prod) => {
      await prod.checkpoint(Infinity);
      const before = fingerprint(at('prod'));

      const { revision } = await clone('prod', 'staging');

      await using('staging', async (staging) => {
        expect(staging.getRoot().hash).to.equal(prod.getRoot().hash);
        expect((await collect(staging.history())).map((e) => e.revision)).to.deep.equal([revision]);
        expect(staging.checkpoints()).to.deep.equal([]);
        await staging
          .getRootAt(earlier)
          .then(expect.fail, ({ code }) => expect(code).to.match(/^REVISION_/));
      });
      expect(await read('staging', 'news')).to.equal('today');
      await write('staging', 'news', 'draft');
      const after = Object.entries(fingerprint(at('prod'))).filter(
        ([name]) => !name.startsWith('pins'),
      );
      expect(Object.fromEntries(after)).to.deep.equal(before);
    });
    expect(await readPins(at('prod'))).to.deep.equal([
      { holder: at('staging'), kind: 'clone', revisions: [fork] },
    ]);
    expect(await read('prod', 'news')).to.equal('today');
  });

  it('keeps the mounts from any place, and pins the unsealed ones', async () => {
    await Promise.all([create('v1', 'apps'), create('dev', 'libs'), create('prod')]);
    await sealInstance(at('v1'));
    await addMount(at('prod'), { name: 'apps', source: at('v1'), paths: ['/apps'] });
    await addMount(at('prod'), { name: 'libs', source: at('dev'), paths: ['/libs'] });

    await clone('prod', 'far/away/staging');

    expect(await readPins(at('v1'))).to.deep.equal([]);
    const pin = (await readPins(at('dev'))).find(({ holder }) => holder === at('far/away/staging'));
    expect(pin?.revisions).to.deep.equal([await using('dev', (dev) => dev.getRoot().revision)]);
    expect(await read('far/away/staging', 'apps')).to.equal('v1');
    expect(await read('far/away/staging', 'libs')).to.equal('dev');
  });

  it('never inherits where the source writes', async () => {
    fs.mkdirSync(at('prod'));
    fs.writeFileSync(at('prod', 'mounts.yaml'), `store: ${at('n')}\nblobs: ${at('b')}\n`);
    await write('prod', 'content', 'live');
    const before = [fingerprint(at('n')), fingerprint(at('b'))];

    await clone('prod', 'staging');
    await write('staging', 'draft', 'new');

    expect(await read('staging', 'content')).to.equal('live');
    expect([fingerprint(at('n')), fingerprint(at('b'))]).to.deep.equal(before);
  });

  it('makes a writable clone of a sealed instance without a pin, and a clone of that', async () => {
    await create('v1');
    await sealInstance(at('v1'));
    const before = fingerprint(at('v1'));

    await clone('v1', 'one');
    await write('one', 'draft', 'one');
    await clone('one', 'two');

    expect([await read('two', 'content'), await read('two', 'draft')]).to.deep.equal(['v1', 'one']);
    const { blobSources } = (await readCloneRecord(at('two')))!;
    expect(blobSources).to.deep.equal([at('one', 'blobs'), at('v1', 'blobs')]);
    expect(fingerprint(at('v1'))).to.deep.equal(before);
  });

  it('clones a mere configuration file, into an empty directory', async () => {
    for (const name of ['prod', 'staging']) fs.mkdirSync(at(name));
    fs.writeFileSync(at('prod', 'mounts.yaml'), 'mounts: []\n');

    await clone('prod', 'staging');
    await write('staging', 'draft', 'new');

    expect(await read('staging', 'draft')).to.equal('new');
    expect(fs.readdirSync(at('prod'))).to.have.members(['mounts.yaml', 'pins']);
  });

  it('lets one of two clones into the same directory win, with its pin', async () => {
    const fork = await create('prod');
    const results = await Promise.allSettled([clone('prod', 'same'), clone('prod', 'same')]);
    expect(results.map((result: any) => result.reason?.code)).to.have.members([
      undefined,
      'ALREADY_EXISTS',
    ]);
    expect((await readPins(at('prod'))).map((pin) => pin.revisions)).to.deep.equal([[fork]]);
  });

  it('leaves nothing when it refuses or fails', async () => {
    await Promise.all([create('prod'), create('broken'), create('orphan'), create('gone', 'apps')]);
    await addMount(at('orphan'), { name: 'apps', source: at('gone'), paths: ['/apps'] });
    fs.rmSync(at('gone'), { recursive: true });
    fs.writeFileSync(at('broken', 'nodes', 'CURRENT'), 'nonsense');
    const before = fingerprint(at());
    fs.symlinkSync(at('prod'), at('alias'));

    await refusal(clone('nowhere', 'new'), 'NOT_AN_INSTANCE');
    await refusal(clone('prod', 'broken'), 'ALREADY_EXISTS');
    await refusal(clone('prod', 'broken/mounts.yaml'), 'ALREADY_EXISTS');
    await refusal(clone('prod', 'prod'), 'INVALID_ARGUMENT');
    await refusal(clone('prod', 'alias/deep/new'), 'INVALID_ARGUMENT');
    await refusal(clone('orphan', 'new'), 'MOUNT_NOT_FOUND');
    await refusal(clone('broken', 'deep/down/new'), 'CORRUPT');

    fs.unlinkSync(at('alias'));
    expect(fingerprint(at())).to.deep.equal(before);
  });
});
