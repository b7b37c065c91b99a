import { expect } from 'chai';
import * as fs from 'node:fs';
import { inspect } from 'node:util';
import { loadConfig } from '../../mounts/config/config.js';
import { s3OptionsOf } from '../../mounts/osgi/s3-settings.js';
import { useFolder } from '../support/files.js';

describe('the mappings of blobs', () => {
  const at = useFolder();
  async function load(text: string): Promise<any> {
    fs.writeFileSync(at('mounts.yaml'), `blobs:\n  ${text.replaceAll('\n', '\n  ')}\n`);
    return (await loadConfig(at())).blobs;
  }

  it('nest, with defaults and units', async () => {
    const blobs = await load(
      'caching:\n size: 1.5GiB\n store:\n  tiered: { primary: hot, archive: { s3: { bucket: cold } } }',
    );
    expect(blobs).to.include({ size: 1.5 * 2 ** 30, dir: at('blob-cache'), background: false });
    expect(blobs.store).to.include({ primary: at('hot'), maxAge: 60 * 86400e3 });
    expect(blobs.store.archive).to.deep.equal({ kind: 's3', bucket: 'cold' });
    expect(await load('caching: { store: a, size: 4096 }')).to.include({ size: 4096 });
  });

  it('keep keys out of what is printed', async () => {
    const blobs = await load('s3: { bucket: media, accessKey: hush1, secretKey: hush2 }');
    expect(inspect(blobs) + JSON.stringify(blobs)).not.to.include('hush');
    expect(await s3OptionsOf(blobs)).to.include({ accessKey: 'hush1', secretKey: 'hush2' });
  });

  for (const [text, message] of [
    ['S3: {}', ':2: blobs.S3 is not a known key. Did you mean "s3"?'],
    ['split:\n old: a\n new:\n  s3:\n   buket: b', ':6: blobs.split.new.s3.buket is not a known'],
    ['split:\n old: a', ':2: blobs.split.new is missing'],
    ['s3: media', ':2: blobs.s3 must be a mapping'],
    ['s3: { region: eu }', ':2: blobs.s3.bucket is missing'],
    ['s3: { bucket: media, accessKey: hush }', 'blobs.s3.secretKey is missing'],
    ['s3:\n bucket: media\n endpoint: http://a:hush@localhost', ':4: blobs.s3.endpoint is not'],
    ['s3: { bucket: media }\nsplit: { old: a, new: b }', ':1: blobs needs exactly one'],
    ['caching:\n store: a\n size: lots', ':4: blobs.caching.size is not valid'],
    ['tiered:\n primary: a\n archive: ./a', ':4: blobs.tiered.archive is not valid. Another'],
    ['&a { caching: { store: *a } }', 'nested too deeply'],
  ]) {
    it(`report ${message}`, async () => {
      const error = await load(text).catch((error) => error);
      expect(error.code).to.equal('INVALID_CONFIG');
      expect(error.message).to.include(message).and.not.to.include('hush');
    });
  }

  it("take what they do not set from Oak's file", async () => {
    const lines =
      'accessKey=a\nsecretKey=b\ns3Bucket=oak\ns3EndPoint=localhost:9\nwriteThreads=3\n';
    fs.writeFileSync(at('S3DataStore.cfg'), `${lines}maxErrorRetry=7\nsocketTimeout=500`);
    const blobs = await load('s3: { config: S3DataStore.cfg, bucket: media }');
    expect(await s3OptionsOf(blobs)).to.include({
      bucket: 'media',
      secretKey: 'b',
      endpoint: 'https://localhost:9',
      retries: 7,
      timeout: 500,
    });
    fs.writeFileSync(at('S3DataStore.cfg'), `${lines}maxErrorRetry=many`);
    const error = await s3OptionsOf(blobs).catch((error) => error);
    expect(error.message).to.include('S3DataStore.cfg:6: maxErrorRetry is not valid');
    fs.writeFileSync(at('S3DataStore.cfg'), 's3Endpoint=localhost:9');
    const misspelt = await s3OptionsOf(blobs).catch((error) => error);
    expect(misspelt.message).to.include(':1: Write s3Endpoint as s3EndPoint');
  });
});
