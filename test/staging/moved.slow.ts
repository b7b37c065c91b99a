import { expect } from 'chai';
import * as fs from 'node:fs';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { backupInstance, cloneInstance, collectGarbage, dropClone } from '../../index.js';
import { promoteChanges, sealInstance } from '../../index.js';
import { fingerprint, refusal } from '../support/files.js';
import { useSites } from './sync-support.js';

describe('a clone or a source that is moved, copied or named by mistake', function () {
  this.timeout(60_000);
  const { at, using, edit, create, tree, gc, fork } = useSites();
  const rules = [{ path: '/**', property: 'mail', action: 'pseudonymise' }];
  const ways = {
    drop: () => dropClone(at('staging'), { source: at('prod') }),
    'gc --forget': () => using('prod', (prod) => collectGarbage(prod, { forget: [at('staging')] })),
  };

  for (const [way, clearOldPin] of Object.entries(ways)) {
    it(`keeps a moved clone's key and fork when ${way} clears the old pin`, async () => {
      await fork({ mail: 'a@b.c' }, { rules });
      fs.renameSync(at('staging'), at('moved'));
      await edit('moved', { work: {} });
      await clearOldPin();
      await edit('prod', { later: {} });
      await gc('prod');
      await promoteChanges(at('moved'), ['/']);
      expect(await tree('prod')).to.eql({ mail: 'a@b.c', later: {}, work: {} });
      await dropClone(at('moved'));
      expect(fs.existsSync(at('prod', 'pins'))).to.equal(false);
    });
  }

  for (const [first, last] of [
    ['staging', 'copy'],
    ['copy', 'staging'],
  ]) {
    it(`keeps the key for ${last} when ${first} is dropped`, async () => {
      await fork({ mail: 'a@b.c' }, { rules });
      fs.cpSync(at('staging'), at('copy'), { recursive: true });
      await edit(last, { work: {} });
      await dropClone(at(first));
      expect((await promoteChanges(at(last), ['/'])).committed).to.equal(true);
      await dropClone(at(last));
      expect(fs.existsSync(at('prod', 'pins'))).to.equal(false);
    });
  }

  it('warns when a new clone replaces the pin of an earlier one', async () => {
    await fork({});
    fs.renameSync(at('staging'), at('moved'));
    const { warnings } = await cloneInstance(at('prod'), at('staging'));
    expect(warnings.join()).to.include('has now lost its pin');
  });

  it('points to the source when a borrowed binary is away', async () => {
    await create('prod', {});
    await using('prod', async ({ store }) => {
      const blob = await store.createBlob(Readable.from([Buffer.from('A')]));
      await store.update((root) => root.setProperty('a', blob));
    });
    await cloneInstance(at('prod'), at('staging'));
    fs.renameSync(at('prod'), at('moved'));
    const read = ({ store }) => text(store.getRoot().getProperty('a').value.stream());
    const { message } = await refusal(using('staging', read), 'BLOB_NOT_FOUND');
    expect(message).to.include('source was moved');
  });

  it('backs up nothing into production, and does not advise dropping its clones', async () => {
    await fork({});
    await create('other', {});
    const before = fingerprint(at());
    await refusal(backupInstance(at('staging'), at('prod', 'backup')), 'INVALID_ARGUMENT');
    await refusal(backupInstance(at('other'), at('prod')), 'ALREADY_EXISTS');
    expect(fingerprint(at())).to.eql(before);
  });

  it('does not take an empty list of included paths for everything', async () => {
    await refusal(fork({ secret: {} }, { includePaths: [] }), 'INVALID_ARGUMENT');
    expect(fs.existsSync(at('staging'))).to.equal(false);
  });

  it('refuses a sealed source in a dry run too', async () => {
    await create('prod', {});
    await sealInstance(at('prod'));
    await cloneInstance(at('prod'), at('staging'));
    await edit('staging', { work: {} });
    await refusal(promoteChanges(at('staging'), ['/'], { dryRun: true }), 'READ_ONLY');
  });
});
