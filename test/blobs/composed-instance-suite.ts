/** Composed data stores as `mounts.yaml` gives them, under collection, clones and kills. */
import { expect } from 'chai';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { fileURLToPath } from 'node:url';
import { checkInstance, collectGarbage, migrateBlobs, openInstance } from '../../index.js';
import { cns, json, ok, refused } from '../support/cli.js';
import { fingerprint, refusal, useFolder } from '../support/files.js';

const KILLED = fileURLToPath(new URL('processes/killed.ts', import.meta.url));
const TEXTS = [...'abcdefgh'];

/** `remote()` gives the setting of an empty data store. */
export function composedInstances(kind, remote) {
  describe(`an instance with data stores composed over ${kind}`, function () {
    this.timeout(120_000);
    // Starting a process is slow, so over folders that is left to FULL_SIZE.
    const killing = kind !== 'folders' || process.env.FULL_SIZE ? it : () => {};
    const at = useFolder();
    const configure = (blobs, more = {}) =>
      fs.writeFileSync(at('prod', 'mounts.yaml'), JSON.stringify({ blobs, ...more }));

    async function using(dir, work, options = {}) {
      const instance = await openInstance(at(dir), options);
      return work(instance).finally(() => instance.close());
    }
    const read = (dir, names) =>
      using(
        dir,
        ({ store }) => {
          const blob = (name) => store.getRoot().getChildNode(name).getProperty('data');
          return Promise.all(names.map((name) => blob(name).getValue('Binary').bytes()));
        },
        { readOnly: true },
      ).then((all) => all.map(String));
    const collect = () => using('prod', (each) => collectGarbage(each, { keep: 0, grace: 0 }));
    async function kill(work) {
      const args = ['--import', 'tsx', KILLED, at('prod'), work];
      const child = spawn(process.execPath, args, { stdio: ['ignore', 'inherit', 'inherit'] });
      expect((await once(child, 'close'))[1]).to.equal('SIGKILL');
    }

    beforeEach(async () => {
      await ok('init', at('prod'));
      await using('prod', async ({ store }) => {
        await store.createBlob('garbage');
        for (const text of TEXTS) {
          const blob = await store.createBlob(text);
          await store.update((root) => root.child(text).setProperty('data', blob));
        }
      });
    });

    killing(
      'finishes a killed migration beside a writer, and then needs no old store',
      async () => {
        const fresh = { caching: { store: await remote() } };
        configure({ split: { old: './blobs', new: fresh } });
        await kill('migrate');
        expect(await read('prod', TEXTS)).to.deep.equal(TEXTS);
        const [result] = await using('prod', () => json('blobs migrate -C', at('prod')));
        expect(result.present).to.be.above(0);
        expect(result).to.deep.include({ copied: 9 - result.present, damaged: [], oldWriters: [] });
        expect(await collect()).to.include({ binaries: 1 });
        configure(fresh);
        for (const name of ['blobs', 'blob-cache'])
          fs.rmSync(at('prod', name), { recursive: true });
        expect(await checkInstance(at('prod'), { blobs: true })).to.include({ ok: true });
      },
    );

    killing('finishes a killed move to the archive, which an earlier clone follows', async () => {
      await ok('clone', at('prod'), at('stage'));
      configure({ tiered: { primary: './blobs', archive: await remote(), maxAge: 0 } });
      await kill('archive');
      expect(await read('prod', TEXTS)).to.deep.equal(TEXTS);
      await ok('blobs archive -C', at('prod'));
      expect(Object.keys(fingerprint(at('prod', 'blobs'))).join()).not.to.match(/[0-9a-f]{64}/);
      expect(await collect()).to.include({ binaries: 1 });
      for (const dir of ['prod', 'stage']) expect(await read(dir, TEXTS)).to.deep.equal(TEXTS);
    });

    killing('uploads after a kill what was committed before it', async () => {
      const store = await remote();
      configure({ split: { old: './blobs', new: store } });
      await using('prod', migrateBlobs);
      configure({ caching: { store, background: true } });
      await kill('upload');
      const before = fingerprint(at('prod', 'blob-cache'));
      await ok('clone', at('prod'), at('stage'));
      await using('stage', (stage) => collectGarbage(stage, { keep: 0, grace: 0 }));
      expect(await read('stage', ['late', 'a'])).to.deep.equal(['late', 'a']);
      expect(fingerprint(at('prod', 'blob-cache'))).to.deep.equal(before);
      expect(await collect()).to.include({ binaries: 1 });
      configure(store);
      expect(await read('prod', ['late', ...TEXTS])).to.deep.equal(['late', ...TEXTS]);
    });

    if (kind !== 'folders') return;

    it('names a writer that has yet to be restarted, and archives nothing under it', async () => {
      await using('prod', async () => {
        configure({ split: { old: './blobs', new: './new' } });
        const { stdout } = await cns('blobs migrate -C', at('prod'));
        expect(stdout).to.match(/nodes still uses the old data store alone\.\n$/);
        configure({ tiered: { primary: './blobs', archive: './new', maxAge: 0 } });
        await refused('INVALID_STATE', 'blobs archive -C', at('prod'));
      });
    });

    it('refuses what cannot work', async () => {
      await refused('INVALID_CONFIG', 'blobs migrate -C', at('prod'));
      await refused('INVALID_CONFIG', 'blobs archive -C', at('prod'));
      await refusal(using('prod', migrateBlobs, { readOnly: true }), 'READ_ONLY');
      const caching = { store: './blobs', background: true };
      configure({ caching }, { store: `postgres:///cns?host=${at('no-server')}` });
      const { message } = await refusal(openInstance(at('prod')), 'INVALID_CONFIG');
      expect(message).to.include('background');
    });
  });
}
