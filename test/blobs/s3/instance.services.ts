import { expect } from 'chai';
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import * as cns from '../../../index.js';
import { refusal, useFolder } from '../../support/files.js';
import { s3Server } from '../../support/s3-server.js';
import { startRelay } from './relay.js';

describe('an instance with binaries on S3', () => {
  const at = useFolder();
  let bucket, relay;

  function configure(name: string, text: string) {
    fs.mkdirSync(at(name), { recursive: true });
    fs.writeFileSync(at(name, 'mounts.yaml'), text);
  }
  const s3 = () =>
    `{ s3: { bucket: ${bucket.bucket}, endpoint: "${relay.endpoint}", retries: 0, ` +
    `accessKey: "${bucket.accessKey}", secretKey: ${bucket.secretKey} } }`;
  async function using<T>(name: string, work: (instance: cns.Instance) => Promise<T>) {
    const instance = await cns.openInstance(at(name));
    return work(instance).finally(() => instance.close());
  }
  async function commit({ store }: cns.Instance, name: string, blob: cns.Blob) {
    const builder = store.getRoot().builder();
    builder.child(name).setProperty('data', blob);
    await store.merge(builder);
  }
  const write = (instance: string, name: string) =>
    using(instance, async (open) =>
      commit(open, name, await open.store.createBlob(`${name} text`)),
    );
  const read = (instance: string, name: string) =>
    using(instance, async ({ store }) => {
      const [blob] = store.getRoot().getChildNode(name).getProperty('data')!.getValues('Binary');
      return String(await blob.bytes());
    });
  const gc = (name: string) =>
    using(name, (instance) => cns.collectGarbage(instance, { keep: 0, grace: 0 }));
  const isSound = async (name: string) =>
    expect((await cns.checkInstance(at(name), { blobs: true })).problems).to.deep.equal([]);
  function expectNoKey(dir: string) {
    for (const name of fs.readdirSync(dir, { recursive: true, encoding: 'utf8' })) {
      if (!fs.statSync(join(dir, name)).isFile()) continue;
      const text = fs.readFileSync(join(dir, name), 'latin1');
      expect(text, name).not.to.include(bucket.secretKey).and.not.to.include(bucket.accessKey);
    }
  }

  before(function () {
    this.timeout(180_000);
    return s3Server();
  });
  beforeEach(async () => {
    bucket = await (await s3Server()).bucket();
    relay = await startRelay(bucket.endpoint);
    configure('prod', `blobs: ${s3()}`);
    await cns.initInstance(at('prod'));
    await write('prod', 'a');
  });
  afterEach(() => relay.close());

  it('commits no missing binary, wherever in an upload an outage begins', async () => {
    await using('prod', async (instance) => {
      const { store } = instance;
      let failures = 0;
      for (let isSaved = false; !isSaved;) {
        let left = failures;
        relay.fault = () => (left-- > 0 ? undefined : left === -1 ? 'mute' : 'drop');
        const before = store.getRoot();
        try {
          await commit(instance, 'film', await store.createBlob(randomBytes(9 * 2 ** 20)));
          isSaved = true;
        } catch (error: any) {
          expect(error.code).to.be.oneOf(['WRITE_FAILED', 'IO_ERROR']);
          expect(inspect(error, { depth: null })).not.to.include(bucket.secretKey);
          expect(store.getRoot().equals(before)).to.equal(true);
          failures++;
        }
      }
      expect(failures).to.be.at.least(7);
      relay.fault = () => undefined;
    });
    await isSound('prod');
  });

  it('collects only what no writer of the bucket names', async () => {
    configure('other', `blobs: ${s3()}`);
    await write('other', 'b');
    await using('prod', ({ store }) => store.createBlob('garbage'));
    expect(await gc('prod')).to.include({ binaries: 1 });
    expect([await read('prod', 'a'), await read('other', 'b')]).to.deep.equal(['a text', 'b text']);
  });

  it('is cloned and mounted without a change to the bucket, or a copy of a key', async () => {
    relay.requests.length = 0;
    await cns.cloneInstance(at('prod'), at('stage'));
    await cns.cloneInstance(at('stage'), at('dev'));
    await write('stage', 'b');
    await gc('stage');
    configure('site', 'mounts: [{ name: m, source: ../prod, paths: [/a] }]');
    for (const name of ['stage', 'dev', 'site']) {
      expect(await read(name, 'a')).to.equal('a text');
      await isSound(name);
      expectNoKey(at(name));
    }
    expect(relay.requests.filter((line) => !/^(GET|HEAD) /.test(line))).to.deep.equal([]);
    await cns.dropClone(at('dev'));
  });

  it('gives backups and detached clones that need no bucket', async () => {
    await cns.backupInstance(at('prod'), at('backup'));
    await cns.cloneInstance(at('prod'), at('detached'), { detach: true });
    relay.fault = () => 'drop';
    for (const name of ['backup', 'detached']) {
      expect(await read(name, 'a')).to.equal('a text');
      expectNoKey(at(name));
    }
    await refusal(cns.openInstance(at('prod')), 'WRITE_FAILED');
  });

  it('is still read by a clone that was made while the binaries were in a folder', async () => {
    await cns.initInstance(at('old'));
    await write('old', 'b');
    await cns.cloneInstance(at('old'), at('stage'));
    configure('old', `blobs: { split: { old: ./blobs, new: ${s3()} } }`);
    await using('old', (instance) => cns.migrateBlobs(instance));
    configure('old', `blobs: ${s3()}`);
    fs.rmSync(at('old', 'blobs'), { recursive: true });
    expect(await read('stage', 'b')).to.equal('b text');
  });
});
