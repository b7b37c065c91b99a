import { ListObjectsV2Command } from '@aws-sdk/client-s3';
import { createHash, randomBytes } from 'node:crypto';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import {
  cloneInstance,
  collectGarbage,
  completeBinaryUpload,
  getDownloadURI,
  initiateBinaryUpload,
  openInstance,
  type Instance,
} from '../../../index.js';
import { s3Server } from '../../support/s3-server.js';
import { clockPasses } from '../../support/waiting.js';

const MIB = 2 ** 20;
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');
const failureOf = (call) => call.then(String, (error) => `${error.code}: ${error.message}`);

async function send(uri: string, body?) {
  const response = await fetch(uri, { method: body === undefined ? 'GET' : 'PUT', body });
  await response.arrayBuffer();
  return response.status;
}

describe('direct access to S3', () => {
  let server, s3, dir: string, instance: Instance, store;
  const opened: Instance[] = [];

  async function open(name: string, blobs?: unknown, options = {}) {
    if (blobs) {
      mkdirSync(join(dir, name));
      writeFileSync(join(dir, name, 'mounts.json'), JSON.stringify({ blobs }));
    }
    opened.push(await openInstance(join(dir, name), options));
    return opened.at(-1)!;
  }

  async function objects(folder = 'site/META/uploads/') {
    const list = new ListObjectsV2Command({ Bucket: s3.bucket, Prefix: folder });
    return ((await server.client.send(list)).Contents ?? []).map(({ Key }) => Key);
  }

  async function sent(text: string, to = store) {
    const upload = await initiateBinaryUpload(to, 100);
    expect(await send(upload.uploadURIs[0], text)).to.equal(200);
    return upload;
  }

  /** The server gives times to the second. */
  const nextSecond = () => clockPasses(Date.now() - (Date.now() % 1000) + 1010);

  before(async () => (server = await s3Server()));
  beforeEach(async () => {
    dir = mkdtempSync(join(tmpdir(), 'cns-direct-'));
    s3 = { ...(await server.bucket()), prefix: 'site' };
    instance = await open('a', { s3 });
    store = instance.store;
  });
  afterEach(async () => {
    for (const each of opened.splice(0)) await each.close();
    rmSync(dir, { recursive: true });
  });

  it('takes parts from a plain fetch client, and completes them on another instance', async () => {
    const bytes = randomBytes(20 * MIB + 7);
    const upload = JSON.parse(JSON.stringify(await initiateBinaryUpload(store, 40 * MIB)));
    const { uploadURIs, minPartSize: size, uploadToken } = upload;
    const part = (index) => send(uploadURIs[index], bytes.subarray(index * size).subarray(0, size));
    const other = (await open('b', { s3 })).store;
    const complete = () => failureOf(completeBinaryUpload(other, uploadToken));
    expect(uploadURIs).to.have.length(4);
    expect(JSON.stringify(upload)).not.to.include(s3.secretKey);

    expect(await complete()).to.match(/^INVALID_STATE: Nothing was sent/);
    expect(await Promise.all([part(2), part(0)])).to.eql([200, 200]);
    expect(await complete()).to.match(/^INVALID_STATE: Part 2 of the upload is missing/);
    await send(uploadURIs[1], 'cut short');
    expect(await complete()).to.match(/^INVALID_STATE: Part 2 of the upload has 9 bytes/);
    await part(1);

    const blob = await completeBinaryUpload(other, uploadToken);
    expect([blob.id, blob.length]).to.eql([sha256(bytes), bytes.length]);
    await other.update((root) => root.setProperty('data', blob));
    const saved = other.getRoot().getProperty('data')!.getValue('Binary');
    expect(sha256(await saved.bytes())).to.equal(blob.id);
    expect(await objects()).to.have.length(1);
  });

  it('gives one binary to every completion, whatever is sent afterwards', async () => {
    const { uploadURIs, uploadToken } = await sent('first');
    const other = (await open('b', { s3 })).store;
    const complete = (each) => completeBinaryUpload(each, uploadToken);
    const blobs = await Promise.all([store, other, store, other].map(complete));
    expect(await send(uploadURIs[0], 'later')).to.equal(200);
    blobs.push(await complete(other), await store.createBlob('first'));
    for (const blob of blobs) {
      expect([blob.id, String(await blob.bytes())]).to.eql([sha256('first'), 'first']);
    }
  });

  it('refuses a changed token, one of another data store, and too many bytes', async () => {
    const { uploadToken } = await sent('x'.repeat(101));
    const elsewhere = (await open('b', { s3: { ...s3, prefix: 'other' } })).store;
    for (const [to, token, failure] of [
      [store, uploadToken.replace('.100.', '.101.'), /^INVALID_ARGUMENT/],
      [elsewhere, uploadToken, /^INVALID_ARGUMENT/],
      [store, uploadToken, /^LIMIT_EXCEEDED: 101 bytes/],
    ]) {
      expect(await failureOf(completeBinaryUpload(to, token))).to.match(failure);
    }
  });

  it('has changed and expired URIs refused', async () => {
    const blob = await store.createBlob('kept');
    const uris = async (options) => [
      (await initiateBinaryUpload(store, 4, 1, options)).uploadURIs[0],
      (await getDownloadURI(store, blob, options))!,
    ];
    const [briefUp, briefDown] = await uris({ expiresIn: '1s' });
    const [up, down] = await uris({});
    const statuses = await Promise.all([
      send(up.replace('-00001', '-done'), 'text'),
      send(up.replace('Expires=3600', 'Expires=3601'), 'text'),
      send(up),
      send(down.replace('octet-stream', 'xml')),
      send(down, 'text'),
    ]);
    expect(statuses).to.eql([403, 403, 403, 403, 403]);
    expect([await send(up, 'text'), await send(down)]).to.eql([200, 200]);
    await clockPasses(Date.now() + 1100);
    expect([await send(briefUp, 'text'), await send(briefDown)]).to.eql([403, 403]);
  });

  it('serves a download with its name and type as text, and in ranges', async () => {
    const fileName = 'Größe "1"&a=b+c%\r\nX-Added: 1.txt';
    const mediaType = 'text/plain; charset=utf-8';
    const blob = await store.createBlob('0123456789');
    const uri = (await getDownloadURI(store, blob, { fileName, mediaType }))!;
    const response = await fetch(uri, { headers: { range: 'bytes=2-4' } });
    const headers = Object.fromEntries(response.headers);
    expect(await response.text()).to.equal('234');
    expect(headers['content-type']).to.equal(mediaType);
    expect(headers['cache-control']).to.equal('private, max-age=900, immutable');
    expect(headers).not.to.have.property('x-added');
    const [plain, exact] = headers['content-disposition'].split("; filename*=UTF-8''");
    expect(plain).to.equal('attachment; filename="Gr__e _1_&a=b+c___X-Added: 1.txt"');
    expect(decodeURIComponent(exact)).to.equal(fileName);
  });

  it('collects abandoned uploads and unnamed binaries after the grace period', async () => {
    const [abandoned, unnamed, named] = [await sent('a'), await sent('b'), await sent('c')];
    await completeBinaryUpload(store, unnamed.uploadToken);
    const blob = await completeBinaryUpload(store, named.uploadToken);
    await store.update((root) => root.setProperty('data', blob));
    await nextSecond();

    const removed = async (options) => {
      const { temporaryFiles, binaries } = await collectGarbage(instance, options);
      return [temporaryFiles, binaries, (await objects()).length];
    };
    expect(await removed({})).to.eql([0, 0, 3]);
    expect(await removed({ grace: 0, dryRun: true })).to.eql([1, 1, 3]);
    expect(await removed({ grace: 0 })).to.eql([1, 1, 0]);
    expect(String(await blob.bytes())).to.equal('c');
    expect(await failureOf(completeBinaryUpload(store, abandoned.uploadToken))).to.match(
      /abandoned and collected/,
    );
  });

  it('lets a clone download from its source, and never upload there', async () => {
    const blob = await store.createBlob('production');
    await store.update((root) => root.setProperty('data', blob));
    const { uploadToken } = await sent('pending');
    await cloneInstance(join(dir, 'a'), join(dir, 'clone'));
    const before = await objects('');
    const clone = (await open('clone')).store;

    expect(await failureOf(initiateBinaryUpload(clone, 1))).to.match(/^NOT_SUPPORTED/);
    expect(await failureOf(completeBinaryUpload(clone, uploadToken))).to.match(/^NOT_SUPPORTED/);
    const uri = await getDownloadURI(
      clone,
      clone.getRoot().getProperty('data')!.getValue('Binary'),
    );
    expect(await (await fetch(uri!)).text()).to.equal('production');
    expect(await getDownloadURI(clone, await clone.createBlob('local'))).to.equal(null);
    expect(await objects('')).to.eql(before);
  });

  it('takes no upload when it is open read-only', async () => {
    const reader = (await open('a', undefined, { readOnly: true })).store;
    expect(await failureOf(initiateBinaryUpload(reader, 1))).to.match(/^READ_ONLY/);
  });

  for (const [kind, around] of Object.entries({
    caching: (inner) => ({ store: inner }),
    tiered: (inner) => ({ primary: inner, archive: './archive' }),
    split: (inner) => ({ old: './old', new: inner }),
  })) {
    it(`passes through a ${kind} data store`, async () => {
      const outer = (await open(kind, { [kind]: around({ s3 }) })).store;
      const blob = await completeBinaryUpload(outer, (await sent(kind, outer)).uploadToken);
      await outer.update((root) => root.setProperty('data', blob));
      expect(String(await blob.bytes())).to.equal(kind);
      expect(await (await fetch((await getDownloadURI(outer, blob))!)).text()).to.equal(kind);
    });
  }
});
