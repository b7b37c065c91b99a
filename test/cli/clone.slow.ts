import * as fs from 'node:fs';
import { resolve } from 'node:path';
import { expect } from 'chai';
import { readCloneRecord, writeCloneRecord } from '../../instance/clone/clone-record.js';
import { readPins, writePin } from '../../instance/pins/pins.js';
import { create, dump, using, write } from '../staging/clone-support.js';
import { cns, inTemporaryFolder, json, ok, refused } from '../support/cli.js';

const page = (text) => ({ '/page': { file: Buffer.from(text) } });
const textIn = async (dir) => (await dump(dir))['/page'].file;

describe('cns clone, clones and drop', () => {
  inTemporaryFolder();

  it('forks at a revision or checkpoint, with the mounts of that time', async () => {
    await create('code', { '/apps': {} });
    const first = await create('at', page('first'));
    const checkpoint = await using('at', (store) => store.checkpoint(Infinity));
    const later = await write('at', page('later'));
    await ok('-C at mount add code code --paths /apps');

    await ok(`clone at at1 --at ${first}`);
    await ok(`clone at at2 --at ${checkpoint} --include-paths /page`);

    for (const dir of ['at1', 'at2']) {
      expect(await dump(dir)).to.deep.equal({ '/': {}, '/page': { file: 'first' } });
      expect((await cns(`-C ${dir} get /page --revision ${later}`)).stderr).to.match(/^REVISION_/);
    }
    expect((await readPins('at')).map((pin) => pin.revisions)).to.deep.equal([[first], [first]]);
    await refused('REVISION_NOT_FOUND', 'clone at at3 --at nonsense');
    expect(await json('-C at clones')).to.deep.equal(
      [false, true].map((partial, i) => {
        return { dir: resolve(`at${i + 1}`), state: 'active', fork: first, partial, masked: false };
      }),
    );
  });

  it('offers --detach where no pin can be written, and then needs no source', async () => {
    await create('root', page('inherited'));
    await ok('clone root middle');
    fs.writeFileSync('middle/pins', 'in the way');
    expect(await refused('WRITE_FAILED', 'clone middle free')).to.include('--detach');
    await ok('clone middle free --detach');
    await ok('clone root free2 --detach');
    expect(await readPins('root')).to.have.length(1);
    for (const dir of ['root', 'middle']) fs.rmSync(dir, { recursive: true });
    expect(await textIn('free')).to.equal('inherited');
    await ok('drop free');
  });

  it('turns read-only when it expires, as its own clones do', async () => {
    await create('lease', page('kept'));
    await ok('clone lease short --expires 7d');
    const record = (await readCloneRecord('short'))!;
    const [pin] = await readPins('lease');
    expect(pin.expires).to.be.a('number').and.equal(record.expires);
    expect((await cns('clone short shorter')).stderr).to.include('expires with its source');
    expect((await readCloneRecord('shorter'))!.expires).to.equal(record.expires);
    await ok('-C short set /page work=done');

    await writeCloneRecord('short', { ...record, expires: 1 });
    await writePin('lease', { ...pin, expires: 1 });

    expect(await refused('READ_ONLY', '-C short set /page a=b')).to.include('expired');
    expect((await json('-C lease clones'))[0].state).to.equal('expired');
    await refused('INVALID_STATE', 'clone short rescue');
    await ok('clone short rescue --detach');
    expect((await dump('rescue'))['/page']).to.deep.equal({ file: 'kept', work: 'done' });
    await ok('-C rescue set /page a=b');
  });

  it('keeps its binaries through collection, down a chain of clones, until it expires', async () => {
    const first = await create('top', page('first'));
    await write('top', page('second'));
    await ok(`clone top mid --at ${first} --expires 1d`);
    await cns('clone mid low');
    await write('mid', page('third'));
    const collect = (dir) => ok(`-C ${dir} gc --keep 0 --grace 0`);
    for (const dir of ['top', 'mid', 'low']) await collect(dir);
    expect(await textIn('low')).to.equal('first');
    for (const dir of ['mid', 'low']) await ok(`-C ${dir} check --blobs`);

    for (const dir of ['top', 'mid']) {
      await writePin(dir, { ...(await readPins(dir))[0], expires: 1 });
    }
    await collect('top');
    await refused('BLOB_NOT_FOUND', '-C low cat /page/file');
  });

  it('drops a clone with its pins and key, unless something needs it', async () => {
    await create('lib', { '/libs': {} });
    await create('prod', page('live'));
    await ok('-C prod mount add lib lib --paths /libs');
    fs.writeFileSync('mask.yaml', 'rules: [{ path: /page, property: file, action: pseudonymise }]');
    await ok('clone prod one --mask mask.yaml');
    await ok('clone one two');

    await refused('INVALID_ARGUMENT', 'drop prod');
    await refused('INVALID_ARGUMENT', 'drop nowhere');
    expect(await refused('INVALID_STATE', 'drop one')).to.include(resolve('two'));
    await using('two', () => refused('STORE_LOCKED', 'drop two'));
    await ok('init two/inner/most');
    await refused('INVALID_STATE', 'drop two');
    fs.rmSync('two/inner', { recursive: true });
    await ok('-C lib mount add page two --paths /page');
    expect(await refused('INVALID_STATE', 'drop two')).to.include('mounts it');
    await ok('-C lib mount remove page');
    await ok('drop two');
    await ok('drop one');

    expect(fs.readdirSync('.').filter((name) => /^(one|two|\.cns)/.test(name))).to.deep.equal([]);
    expect(fs.existsSync('prod/pins')).to.equal(false);
    expect((await readPins('lib')).map(({ holder }) => holder)).to.deep.equal([resolve('prod')]);
    expect(await textIn('prod')).to.equal('live');
  });

  it('clears the pin of a clone that was deleted by hand', async () => {
    await create('main', page('x'));
    await ok('clone main gone');
    fs.rmSync('gone/clone.json');
    await refused('INVALID_ARGUMENT', '-C main drop gone');
    fs.rmSync('gone', { recursive: true });
    expect(await ok('-C main clones')).to.deep.equal([`${resolve('gone')}  missing`]);
    expect((await json('-C main drop gone'))[0].deleted).to.equal(false);
    expect(await ok('-C main clones')).to.deep.equal([]);
  });
});
