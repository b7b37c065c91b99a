import { expect } from 'chai';
import * as fs from 'node:fs';
import { addMount, backupInstance, checkInstance, cloneInstance } from '../../index.js';
import { sealInstance } from '../../index.js';
import { refusal } from '../support/files.js';
import { useSites } from './sync-support.js';

describe('a clone of an earlier revision', function () {
  this.timeout(30_000);
  const { at, using, create, tree, gc } = useSites();

  async function release(dir, version = dir) {
    await create(dir, { apps: { version } });
    await sealInstance(at(dir));
  }
  const swap = (dir, to) => using(dir, (instance) => instance.swapMount('code', at(to)));
  async function checkpointOnV1() {
    for (const dir of ['v1', 'v2']) await release(dir);
    await create('prod', {});
    await addMount(at('prod'), { name: 'code', source: at('v1'), paths: ['/apps'] });
    return using('prod', ({ store }) => store.checkpoint(Infinity));
  }

  it('finds the release in a recovered backup, even once that is swapped out', async () => {
    const id = await checkpointOnV1();
    await backupInstance(at('prod'), at('backup'));
    for (const dir of ['prod', 'v1']) fs.rmSync(at(dir), { recursive: true });
    fs.cpSync(at('backup'), at('recovered'), { recursive: true });

    await cloneInstance(at('recovered'), at('whole'), { at: id });
    await cloneInstance(at('recovered'), at('partial'), { at: id, includePaths: ['/apps'] });
    await using('recovered', () => undefined);
    await swap('recovered', 'v2');
    await cloneInstance(at('recovered'), at('late'), { at: id });

    for (const dir of ['whole', 'partial', 'late']) {
      expect(await tree(dir)).to.deep.equal({ apps: { version: 'v1' } });
    }
  });

  it("finds a checkpoint's release in a backup that was made after a swap", async () => {
    const id = await checkpointOnV1();
    await swap('prod', 'v2');
    await backupInstance(at('prod'), at('backup'));
    for (const dir of ['prod', 'v1', 'v2']) fs.rmSync(at(dir), { recursive: true });
    await backupInstance(at('backup'), at('recovered'));
    fs.rmSync(at('backup'), { recursive: true });

    await cloneInstance(at('recovered'), at('staging'), { at: id });
    expect(await tree('staging')).to.deep.equal({ apps: { version: 'v1' } });
    await using('recovered', async ({ store }) => {
      expect((await store.retrieve(id)).getChildNode('apps').getString('version')).to.equal('v1');
    });
  });

  it('is refused if another release has taken the place of the one that it showed', async () => {
    const id = await checkpointOnV1();
    await swap('prod', 'v2');
    fs.rmSync(at('v1'), { recursive: true });
    await release('v1', 'rebuilt');
    await refusal(cloneInstance(at('prod'), at('staging'), { at: id }), 'MOUNT_NOT_FOUND');
  });

  it('has the binaries of that time, whether they were replaced or removed since', async () => {
    await create('prod', {});
    const checkpoints = await using('prod', async ({ store }) => {
      const ids: string[] = [];
      for (const text of ['first', 'second', 'third']) {
        await store.update((root) => root.child('logo').setProperty('data', Buffer.from(text)));
        ids.push(await store.checkpoint(Infinity));
      }
      await store.update((root) => root.child('logo').remove());
      return ids;
    });
    for (const [index, id] of checkpoints.entries()) {
      await cloneInstance(at('prod'), at(`clone${index}`), { at: id });
      await using('prod', ({ store }) => store.release(id));
    }
    await gc('prod');

    for (const [index, text] of ['first', 'second', 'third'].entries()) {
      const bytes = await using(`clone${index}`, ({ store }) =>
        store.getRoot().getChildNode('logo').getProperty('data').value.bytes(),
      );
      expect(String(bytes)).to.equal(text);
      expect((await checkInstance(at(`clone${index}`))).problems).to.deep.equal([]);
    }
  });
});
