import { expect } from 'chai';
import * as fs from 'node:fs';
import { initInstance } from '../../instance/instance.js';
import { readCloneRecord } from '../../instance/clone/clone-record.js';
import { LevelNodeStore } from '../../instance/level-node-store.js';
import { readPins } from '../../instance/pins/pins.js';
import { cloneInstance } from '../../staging/clone/clone.js';
import { collect, useFolder, useProcesses } from '../support/files.js';
import { expectWholeRevision } from '../storage/level/workload.js';

const CLONES = process.env.FULL_SIZE ? 200 : 60;

describe('cloning under constant writes', () => {
  const start = useProcesses();
  const at = useFolder();

  it(`gives ${CLONES} complete revisions, and leaves the source intact`, async function () {
    this.timeout(300_000);
    await initInstance(at('prod'));
    const writer = start('write-constantly', [at('prod')]);
    expect(await writer.next()).to.equal('writing');

    const clones: { last: number; fork: string }[] = [];
    const tables = new Set<string>();
    for (let i = 0; i < CLONES; i++) {
      const dir = at(`clone${i}`);
      await cloneInstance(at('prod'), dir);
      const store = await LevelNodeStore.open(`${dir}/nodes`);
      const { fork } = (await readCloneRecord(dir))!;
      clones.push({ last: expectWholeRevision(store.getRoot()), fork });
      await store.update((root) => root.child('left').remove());
      await store.close();
      fs.rmSync(dir, { recursive: true });
      for (const name of fs.readdirSync(at('prod', 'nodes')))
        if (name.endsWith('.ldb')) tables.add(name);
    }
    writer.send('stop');
    const revisions = await writer.next();

    const commits = clones.map(({ last }) => last);
    expect(commits).to.deep.equal(commits.toSorted((a, b) => a - b));
    expect(new Set(commits).size, 'the writer was busy').to.be.above(CLONES / 2);
    expect(tables.size, 'tables came and went').to.be.above(CLONES / 20);
    expect(clones.map(({ fork }) => fork)).to.deep.equal(commits.map((n) => revisions[n]));
    const pinned = (await readPins(at('prod'))).flatMap((pin) => pin.revisions);
    expect(pinned).to.have.members(clones.map(({ fork }) => fork));

    const source = await LevelNodeStore.open(at('prod', 'nodes'));
    expect(expectWholeRevision(source.getRoot())).to.equal(revisions.length - 1);
    const history = (await collect(source.history())).map(({ revision }) => revision);
    expect(history.slice(0, revisions.length).reverse()).to.deep.equal(revisions);
    for (const { last, fork } of clones.filter((_, i) => i % 10 === 0)) {
      expect(expectWholeRevision(await source.getRootAt(fork))).to.equal(last);
    }
    await source.close();
  });
});
