import { expect } from 'chai';
import { contentDisposition, contentType } from '../../blobs/content-headers.js';
import { planParts } from '../../blobs/s3/direct-parts.js';
import { readToken, signToken } from '../../blobs/s3/direct-token.js';
import {
  completeBinaryUpload,
  getDownloadURI,
  initiateBinaryUpload,
  MemoryNodeStore,
} from '../../index.js';

const MIB = 2 ** 20;
const codeOf = (call) => call.then(String, (error) => error.code);

describe('direct binary access', () => {
  let store;
  beforeEach(() => (store = new MemoryNodeStore()));
  afterEach(() => store.close());

  it('says that a data store has none', async () => {
    const blob = await store.createBlob('text');
    expect(await codeOf(initiateBinaryUpload(store, 1))).to.equal('NOT_SUPPORTED');
    expect(await codeOf(completeBinaryUpload(store, 'token'))).to.equal('NOT_SUPPORTED');
    expect(await codeOf(getDownloadURI(store, blob))).to.equal('NOT_SUPPORTED');
  });

  it('refuses bad arguments', async () => {
    const blob = await store.createBlob('text');
    const bad = (...values) => values;
    const calls = [
      ...bad(0, -1, 1.5, NaN, '5').map((size) => initiateBinaryUpload(store, size)),
      ...bad(0, -2, 1.5, null).map((count) => initiateBinaryUpload(store, 1, count)),
      ...bad(0, 60, '8d', 'soon').map((expiresIn) => getDownloadURI(store, blob, { expiresIn })),
      ...bad({ filename: 'a' }, { fileName: 1 }, { disposition: 'inline; a=b' }).map((options) =>
        getDownloadURI(store, blob, options),
      ),
      ...bad(undefined, { id: blob.id }).map((other) => getDownloadURI(store, other)),
      ...bad(undefined, {}).map((token) => completeBinaryUpload(store, token)),
    ];
    expect(new Set(await Promise.all(calls.map(codeOf)))).to.eql(new Set(['INVALID_ARGUMENT']));
  });

  it('divides an upload as Oak does', () => {
    expect(planParts(10 * MIB, -1).count).to.equal(1);
    expect(planParts(100 * MIB, -1).count).to.equal(10);
    expect(planParts(100 * MIB, 4)).to.eql({ count: 4, maxPartSize: 256 * MIB });
    expect(planParts(1024 * MIB, 1)).to.eql({ count: 1, maxPartSize: 5120 * MIB });
    expect(planParts(2 ** 40, 20_000).count).to.equal(10_000);
    expect(() => planParts(1024 * MIB, 2)).to.throw('Allow 4 or more');
    expect(() => planParts(5121 * MIB, 1)).to.throw('Allow 21 or more');
    expect(() => planParts(2 ** 42, -1)).to.throw('at most 10000 parts');
  });

  it('refuses a token with any character changed, added or dropped, or of another key', () => {
    const key = Buffer.from('key');
    const claim = { uploadId: 'ab'.repeat(16), maxSize: 1234 };
    const token = signToken(claim, key);
    expect(readToken(token, key)).to.eql(claim);
    expect(() => readToken(token, Buffer.from('other'))).to.throw('another data store');
    for (let at = 0; at <= token.length; at++) {
      for (const text of ['', '0', '1', 'é', '\n']) {
        for (const rest of [token.slice(at), token.slice(at + 1)]) {
          const changed = token.slice(0, at) + text + rest;
          if (changed !== token) expect(() => readToken(changed, key)).to.throw('was changed');
        }
      }
    }
  });

  it('keeps any file name as text in its header', () => {
    const names = ['a"; b="c', 'a\r\nSet-Cookie: b', '..\\../x', "100%41 (it's)*", 'Größe 😀.pdf'];
    for (const name of names) {
      const form = /^inline; filename="[ !#$&-.0-:<-[\]-~]+"; filename\*=UTF-8''([\w.~%-]+)$/;
      expect(decodeURIComponent(form.exec(contentDisposition('inline', name))![1])).to.equal(name);
    }
    expect(contentDisposition('inline', '\ud800')).to.match(/%EF%BF%BD$/);
    expect(contentDisposition()).to.equal('attachment');
  });

  it('takes media types and nothing else', () => {
    for (const type of ['image/svg+xml', 'text/plain; charset=utf-8', 'video/mp4;codecs="a, b"']) {
      expect(contentType(type)).to.equal(type);
    }
    for (const type of ['', 'png', 'a/b\r\nc: d', 'a/b\n', 'a/b, text/html', 'a/é', 'a/b; c="']) {
      expect(() => contentType(type)).to.throw('not a media type');
    }
  });
});
