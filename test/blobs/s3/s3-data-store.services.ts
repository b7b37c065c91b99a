import { expect } from 'chai';
import { randomBytes } from 'node:crypto';
import { inspect } from 'node:util';
import { S3DataStore } from '../../../blobs/s3/s3-data-store.js';
import { collect, refusal } from '../../support/files.js';
import { s3Server } from '../../support/s3-server.js';
import { chunks, dataStoreContract, HELLO, readAll } from '../../contracts/data-store.js';
import { startRelay } from './relay.js';
import { until } from '../../support/waiting.js';

describe('S3DataStore', () => {
  const large = randomBytes(17 * 2 ** 20);
  let bucket, relay, store: S3DataStore;
  const open = (options = {}) => new S3DataStore({ ...bucket, ...options });

  before(function () {
    this.timeout(180_000);
    return s3Server();
  });
  beforeEach(async () => {
    bucket = await (await s3Server()).bucket();
    relay = await startRelay(bucket.endpoint);
    store = open({ endpoint: relay.endpoint, retries: 1 });
  });
  afterEach(() => store.close().finally(relay.close));

  dataStoreContract('S3', () => open({ prefix: 'a b/ü' }), { rounds: 6 });

  it('repeats a refused part, survives a lost completion, and resumes a cut read', async () => {
    const faults = new Map<RegExp, string>([
      [/^PUT .*partNumber=2/, 'busy'],
      [/^POST .*uploadId/, 'mute'],
      [/^GET .*GetObject/, 'cut'],
    ]);
    relay.fault = ({ method, url }) => {
      const match = [...faults].find(([pattern]) => pattern.test(`${method} ${url}`));
      if (match) faults.delete(match[0]);
      return match?.[1];
    };
    const { id } = await store.put(chunks(large));
    expect((await readAll(store, id)).equals(large)).to.equal(true);
    expect(faults.size).to.equal(0);

    relay.requests.length = 0;
    await store.put(chunks(large));
    expect(relay.requests.join()).not.to.include('partNumber');
  });

  it('aborts the upload that an outage left, once it is old enough', async () => {
    relay.fault = ({ url }) => (url.includes('uploadId') ? 'drop' : undefined);
    await refusal(store.put(chunks(large)), 'WRITE_FAILED');
    relay.fault = () => undefined;
    const counts: number[] = [];
    for (const [before, dryRun] of [
      [0, false],
      [Infinity, true],
      [Infinity, false],
      [Infinity, false],
    ] as const) {
      counts.push(await store.removeLeftovers(before, { dryRun }));
    }
    expect(counts).to.deep.equal([0, 1, 1, 0]);
    expect(await collect(store.bucket.list('META/used/'))).to.deep.equal([]);
  });

  it('lists in pages, and only its own binaries', async () => {
    const records = await Promise.all([...'abcde'].map((text) => store.put(chunks(text))));
    await open({ prefix: 'other' }).put(chunks('hello'));
    await store.bucket.put('8-notes.txt');
    const listed = await collect(store.list(2));
    expect(listed.map(({ id }) => id)).to.have.members(records.map(({ id }) => id));
    expect(relay.requests.join()).to.include('continuation-token');
  });

  it('makes a put wait for a deletion that has passed its last check', async () => {
    await store.put(chunks('hello'));
    const other = open({ endpoint: relay.endpoint });
    let putting;
    relay.fault = async ({ method }) => {
      if (method !== 'DELETE' || putting) return;
      let isDone = false;
      putting = other.put(chunks('hello')).finally(() => (isDone = true));
      await until(() => isDone || /HEAD \S*deleting/.test(relay.requests.join(' ')));
    };
    expect(await store.delete(HELLO, Date.now() + 1)).to.equal(true);
    await putting;
    expect(String(await readAll(store, HELLO))).to.equal('hello');
  });

  it('shows no key in an error or an inspection', async () => {
    for (const change of [{ secretKey: 'wrong-secret' }, { bucket: 'absent' }]) {
      const broken = open(change);
      const error = await broken.put(chunks('hello')).catch((error) => error);
      expect(error.code).to.equal('WRITE_FAILED');
      expect(error.message).to.match(/403 SignatureDoesNotMatch|404 NoSuchBucket/);
      const shown = inspect([error, broken], { depth: null, showHidden: true });
      for (const key of [bucket.accessKey, bucket.secretKey, 'wrong-secret']) {
        expect(shown).not.to.include(key);
      }
    }
  });
});
