import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect } from 'chai';
import { initInstance } from '../../../../index.js';
import { s3Server } from '../../../support/s3-server.js';
import { NARROW, useSite } from './site.js';

describe('direct binary access over HTTP', function () {
  this.timeout(120_000);
  const site = useSite(async (dir) => {
    const { bucket, endpoint, accessKey, secretKey } = await (await s3Server()).bucket();
    const blobs = JSON.stringify({ s3: { bucket, endpoint, accessKey, secretKey } });
    await mkdir(dir);
    await writeFile(join(dir, 'mounts.yaml'), `blobs: ${blobs}\n`);
    await initInstance(dir);
  });

  it('sends to the bucket and fetches from it, through a readable node only', async () => {
    const { uploadURIs, uploadToken } = await site.post('/api/uploads/content/secret', {
      maxSize: 5,
    });
    expect((await fetch(uploadURIs[0], { method: 'PUT', body: 'hello' })).ok).to.equal(true);
    const route = '/api/binaries/content/secret';
    expect((await site.post(route, { uploadToken, mediaType: 'text/html' })).length).to.equal(5);
    const response = await fetch((await site.json(`${route}?direct=true`)).uri);
    expect(response.headers.get('content-disposition')).to.match(/^attachment/);
    expect(await response.text()).to.equal('hello');
    expect((await site.json(`${route}?direct=true`, { token: NARROW })).status).to.equal(404);
  });
});
