/** Changes applied to a plain model rebuild the tree. MODEL_SEEDS sets the number of runs. */
import { setImmediate } from 'node:timers/promises';
import { expect } from 'chai';
import { lastValueFrom, takeWhile } from 'rxjs';
import { ensureNode } from '../../api/edits.js';
import { observe, sealInstance } from '../../index.js';
import { mountsYaml, useInstances } from '../support/instances.js';
import { editAtRandom, Model, randomFilter, seeded } from './model.js';

const SEEDS = Number(process.env.MODEL_SEEDS ?? 3);
const RELEASES = ['v0', 'v1', 'v2'];
const mountOf = (path) => (/^\/libs(\/|$)/.test(path) ? 'libs' : '<default>');

/** Half of its commits are merges of a builder that others have overtaken. */
async function write(store, random) {
  for (let i = 0; i < 40; i++) {
    if (random.below(2)) {
      await store.update((root) => editAtRandom(root, random));
      continue;
    }
    const builder = store.getRoot().builder();
    editAtRandom(builder, random);
    await setImmediate();
    await store.merge(builder).catch((error) => expect(error.code).to.equal('CONFLICT'));
  }
}

/** Keeps leaving and resuming, in either form, until the model has reached the last commit. */
async function follow(store, model, filter, random) {
  const revisions: string[] = [];
  let isDone = false;
  while (!isDone) {
    let left = 1 + random.below(25);
    const take = (changeSet) => {
      expect(changeSet.before.revision).to.equal(model.root.revision);
      model.apply(changeSet);
      revisions.push(changeSet.revision);
      isDone = changeSet.info.message === 'Last';
      return --left > 0 && !isDone;
    };
    const stream = observe(store, { ...filter, since: model.root.revision, bookmarks: true });
    if (random.below(2)) {
      for await (const changeSet of stream) if (!take(changeSet)) break;
    } else await lastValueFrom(stream.pipe(takeWhile(take, true)));
    for (let turns = random.below(10); turns > 0; turns--) await setImmediate();
  }
  return revisions;
}

describe('observation against a model, with writers, resumes and swaps', () => {
  const { at, using, create, configure } = useInstances();

  for (let seed = 1; seed <= SEEDS; seed++) {
    it(`rebuilds the tree with seed ${seed}`, async function () {
      this.timeout(120_000);
      const random = seeded(seed * 7919);
      const fork = () => seeded(random.below(2 ** 31));
      for (const name of RELEASES) {
        await create(name, 'libs');
        await using(name, (store) =>
          store.update((root) =>
            random.some(12, () =>
              ensureNode(root, `/libs${random.path()}`).setProperty('p', random.below(3)),
            ),
          ),
        );
        await sealInstance(at(name));
      }
      const mount = (release) =>
        configure('site', release ? mountsYaml(['libs', release, '/libs']) : 'mounts: []\n');
      mount('v0');

      await using('site', async (store, instance) => {
        const start = store.getRoot();
        const filters = [{}, { mounts: ['libs'] }, { globs: ['/libs/*/a*'] }];
        while (filters.length < 10) filters.push(randomFilter(random));
        const [live, resumed] = [0, 1].map(() =>
          filters.map((filter) => new Model(filter, start, mountOf)),
        );
        const listening = live.map((model, i) =>
          observe(store, filters[i]).forEach((changeSet) => model.apply(changeSet)),
        );
        const following = resumed.map((model, i) => follow(store, model, filters[i], fork()));
        async function swap() {
          for (const release of ['v1', 'v2', 'v0', undefined, 'v2', 'v1']) {
            mount(release);
            expect((await instance.reload()).committed).to.equal(true);
          }
        }
        const writing = Promise.all([swap(), ...[0, 1, 2].map(() => write(store, fork()))]).then(
          () => store.update((root) => root.child('last'), { message: 'Last' }),
        );
        const work = Promise.all([writing, ...following]);
        await Promise.race([work, ...listening]);
        const [head, ...followed] = await work;

        const history: string[] = [];
        for await (const { revision } of store.history()) history.unshift(revision);
        const commits = history.slice(history.indexOf(start.revision) + 1);
        for (const revisions of followed) expect(revisions).to.deep.equal(commits);
        for (const model of [...live, ...resumed]) model.expectToEqual(head);
        expect([...live[0].seen]).to.include.members(['nodeMoved', 'nodeRemoved']);
      });
    });
  }
});
