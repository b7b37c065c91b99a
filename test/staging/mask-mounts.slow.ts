import { createHash } from 'node:crypto';
import { readdirSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { findBlob } from '../../core/journal/stored-blob.js';
import { addMount, backupInstance, cloneInstance, openInstance } from '../../index.js';
import { sealInstance } from '../../index.js';
import { refusal, useFolder } from '../support/files.js';
import { create, dump, rawText, rulesFile, using, write } from './clone-support.js';

describe('the mounts of a masked clone', function () {
  this.timeout(30_000);
  const at = useFolder();
  const idOf = (text) => createHash('sha256').update(text).digest('hex');
  const shown = { '/apps': { logo: Buffer.from('PUBLIC-logo') } };

  async function release(name, ...commits) {
    await create(at(name), {});
    for (const nodes of commits) await write(at(name), nodes);
    await sealInstance(at(name));
  }

  async function stage(source) {
    await create(at('prod'), { '/content': { title: 'PUBLIC' } });
    await addMount(at('prod'), { name: 'code', source: at(source), paths: ['/apps'] });
    const mask = rulesFile(
      at('mask.json'),
      { path: '/home', action: 'drop' },
      { path: '/**', property: 'key', action: 'drop' },
    );
    return cloneInstance(at('prod'), at('staging'), { mask });
  }

  it('give up nothing else of a release, by id or in a backup, nor do those of its clones', async () => {
    await release(
      'v1',
      { '/apps': { logo: Buffer.from('SECRET-earlier') } },
      { ...shown, '/home': { mail: 'SECRET-mail', letter: Buffer.from('SECRET-letter') } },
    );
    await stage('v1');
    const reference = await using(at('v1'), (store) =>
      store.getRoot().getChildNode('home').getProperty('letter').value.getReference(),
    );
    await cloneInstance(at('staging'), at('second'));
    await cloneInstance(at('second'), at('third'), { detach: true });
    const expected = await dump(at('staging'));
    const revisions = new Map<string, string>();
    for (const name of ['staging', 'second', 'third']) {
      await using(at(name), async (store) => {
        expect(await findBlob(store, idOf('PUBLIC-logo'))).to.have.property('length', 11);
        expect(await findBlob(store, idOf('SECRET-letter'))).to.equal(undefined);
        expect(await findBlob(store, idOf('SECRET-earlier'))).to.equal(undefined);
        expect(await store.getBlob(reference)).to.equal(null);
      });
      const backup = at(`${name}-backup`);
      revisions.set(backup, (await backupInstance(at(name), backup)).revision);
      expect((await backupInstance(at(name), backup)).copied.binaries).to.equal(0);
    }

    renameSync(at('v1'), at('gone'));
    for (const [backup, revision] of revisions) {
      const [excerpt] = readdirSync(join(backup, 'releases'));
      expect(await dump(backup)).to.deep.equal(expected);
      await using(backup, async (store) => {
        expect((await store.getRootAt(revision)).hasChildNode('apps')).to.equal(true);
      });
      for (const dir of [backup, join(backup, 'releases', excerpt)]) {
        expect(await rawText(dir))
          .to.include('PUBLIC-logo')
          .and.not.include('SECRET');
      }
    }
  });

  it('stay with their release when a link is pointed elsewhere', async () => {
    await release('v1', shown);
    await release('v2', { '/apps': { key: 'SECRET' } });
    symlinkSync(at('v1'), at('current'));
    await stage('current');
    rmSync(at('current'));
    symlinkSync(at('v2'), at('current'));
    await write(at('staging'), { '/content': { title: 'Draft' } });
    expect((await dump(at('staging')))['/apps']).to.deep.equal({ logo: 'PUBLIC-logo' });
  });

  it('take no release that shows something hidden, by a swap or in place', async () => {
    await release('v1', shown);
    await release('v2', { '/apps/deep': { key: 'SECRET' }, '/home': {} });
    await release('v3', { '/apps': { version: '3' } });
    await stage('v1');
    await cloneInstance(at('staging'), at('second'));
    for (const name of ['staging', 'second']) {
      const instance = await openInstance(at(name));
      try {
        for (const dryRun of [true, false]) {
          await refusal(instance.swapMount('code', at('v2'), { dryRun }), 'MOUNT_READ_ONLY');
        }
        await instance.swapMount('code', at('v3'));
      } finally {
        await instance.close();
      }
      const home = { name: 'home', source: at('v2'), paths: ['/home'] };
      await refusal(addMount(at(name), home), 'MOUNT_READ_ONLY');
    }
    renameSync(at('v3'), at('gone'));
    renameSync(at('v2'), at('v3'));
    for (const name of ['staging', 'second']) {
      await refusal(openInstance(at(name)), 'MOUNT_READ_ONLY');
    }
  });

  it('may be its own where its paths leave the source out', async () => {
    await release('mine', shown);
    await create(at('prod'), { '/content': {}, '/apps': { key: 'SECRET' } });
    await cloneInstance(at('prod'), at('staging'), { includePaths: ['/content'] });
    await addMount(at('staging'), { name: 'code', source: at('mine'), paths: ['/apps'] });
    expect((await dump(at('staging')))['/apps']).to.deep.equal({ logo: 'PUBLIC-logo' });
  });
});
