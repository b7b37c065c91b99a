import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  writeFileSync,
} from 'node:fs';
import { expect } from 'chai';
import { openInstance } from '../../index.js';
import { buildSite, head, inTemporaryFolder, names, ok, refused, SITE } from '../support/cli.js';

describe('cns given bad input', () => {
  let original;
  const snapshot = async () => ({
    revision: await head('prod'),
    config: readFileSync('prod/mounts.yaml', 'utf8'),
  });
  inTemporaryFolder();
  before(async () => {
    await buildSite();
    original = await snapshot();
  });
  afterEach('changes nothing', async () => expect(await snapshot()).to.deep.equal(original));

  for (const [code, line, ...facts] of [
    ['MOUNT_READ_ONLY', 'set /apps/harbour x=1', '/apps/harbour', 'code'],
    ['MOUNT_READ_ONLY', 'rm /content /libs', '/libs', 'code'],
    ['MOUNT_READ_ONLY', 'mv /apps/harbour /content/x', '/apps/harbour', 'code'],
    ['MOUNT_READ_ONLY', 'cp /conf /apps/conf', '/apps', 'code'],
    ['MOUNT_OVERLAP', 'mount add more v1 --paths /apps/harbour', 'more', 'code'],
    ['MOUNT_NOT_FOUND', 'mount add more v9 --paths /etc', 'v9'],
    ['MOUNT_NOT_FOUND', 'mount remove cod', 'cod'],
    ['INVALID_VALUE', 'set /content a=1 n={Long}many', 'many'],
    ['IO_ERROR', 'set /content a=1 --file b=absent.bin', 'absent.bin'],
    ['NOT_FOUND', 'set /content --remove absent', 'absent'],
    ['ALREADY_EXISTS', 'mv /conf /content', '/content/conf'],
    ['ALREADY_EXISTS', 'init', 'prod'],
    ['ALREADY_EXISTS', 'clone v1 prod', 'prod'],
  ]) {
    it(`refuses ${line}`, async () => {
      const message = await refused(code, `-C prod ${line}`);
      for (const fact of facts) expect(message).to.include(fact);
    });
  }

  it('stores no bytes for a refused write', async () => {
    const blobs = readdirSync('prod/blobs', { recursive: true });
    await refused('MOUNT_READ_ONLY', '-C prod set /apps --file a=prod/mounts.yaml');
    expect(readdirSync('prod/blobs', { recursive: true })).to.deep.equal(blobs);
  });

  it('refuses an import with malformed XML, naming the file', async () => {
    cpSync(`${SITE}/content`, 'broken/content/copy', { recursive: true });
    const file = 'content/copy/harbour/fares/.content.xml';
    writeFileSync(`broken/${file}`, readFileSync(`broken/${file}`, 'utf8').slice(0, -30));
    expect(await refused('INVALID_INPUT', '-C prod import broken')).to.include(file);
  });

  it('refuses the whole of an import that touches a mount', async () => {
    for (const path of ['aaa', 'apps/new', 'content/new'])
      mkdirSync(`mixed/${path}`, { recursive: true });
    expect(await refused('MOUNT_READ_ONLY', '-C prod import mixed')).to.match(/\/apps.*code/);
  });

  it('names a mount whose source has gone, and still lists it', async () => {
    renameSync('v1', 'elsewhere');
    try {
      expect(await refused('MOUNT_NOT_FOUND', '-C prod ls')).to.match(/code.*v1/s);
      expect(await names('-C prod mount list')).to.deep.equal(['code']);
    } finally {
      renameSync('elsewhere', 'v1');
    }
  });

  it('leaves a directory that is no instance alone', async () => {
    mkdirSync('empty');
    for (const line of [
      'ls',
      'set /a',
      'seal',
      'mount list',
      'clone empty to',
      'diff prod empty',
    ]) {
      expect(await refused('NOT_AN_INSTANCE', `-C empty ${line}`)).to.include('empty');
    }
    await refused('NOT_AN_INSTANCE', '-C absent set /a');
    expect(readdirSync('empty')).to.deep.equal([]);
    expect(['absent', 'to'].filter(existsSync)).to.deep.equal([]);
  });

  it('refuses to write beside another writer', async () => {
    const writer = await openInstance('prod');
    try {
      for (const line of ['set /a', 'seal', 'checkpoint create']) {
        await refused('STORE_LOCKED', `-C prod ${line}`);
      }
    } finally {
      await writer.close();
    }
  });

  it('refuses to write to a release', async () => {
    expect(await refused('READ_ONLY', '-C v1 set /a')).to.include('sealed');
    expect(await ok('diff v1 prod --path /apps')).to.deep.equal([]);
  });
});
