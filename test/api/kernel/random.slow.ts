import { expect } from 'chai';
import fc from 'fast-check';
import { Globs, parseFilter } from '../../../api/kernel/name-filter.js';
import { MemoryNodeStore, MicroKernel, StoreError } from '../../../index.js';
import { names, rejectsCode, seeded } from '../../support/trees.js';
import { anyTree, build, onEveryStore } from './support.js';

onEveryStore('MicroKernel diffs', (t) => {
  it('give b when committed on a, for random pairs of revisions', () => {
    const roots = [t.store.getRoot()];
    const cases = fc.asyncProperty(anyTree(), fc.nat(), fc.nat(), async (items, i, j) => {
      roots.push(await t.store.update((root) => build(root.setChildNode('t'), items)));
      const [a, b] = [roots[i % roots.length], roots[j % roots.length]];
      const { kernel } = t;
      const diff = await kernel.diff(a.revision, b.revision);
      const tip = await kernel.commit('', diff, await kernel.branch(a.revision));
      const filter = '{"properties":[":hash"],"nodes":[]}';
      expect(await t.json('/', tip, 0, 0, 0, filter)).to.deep.equal({ ':hash': b.hash });
      await kernel.commit('', await kernel.diff(null, a.revision));
      await kernel.commit('', diff);
      expect(t.store.getRoot().hash).to.equal(b.hash);
    });
    return fc.assert(cases, seeded(100));
  });

  it('split a large addition, and reach the depth limit', async () => {
    const empty = await t.kernel.getHeadRevision();
    const full = await t.store.update((root) => {
      const wide = root.child('t').child('wide');
      for (const name of names(30)) wide.child(name).setProperty('text', name.padEnd(50_000));
      names(511).reduce((node, name) => node.child(name), root.child('t'));
      root.child('t').child('z');
    });
    const diff = await t.kernel.diff(empty);
    expect(diff.split('\n')).to.have.length.above(2);
    expect(await t.kernel.getNodes('/', null, -1)).to.include('"n510":{":childNodeCount":0}');
    await t.kernel.commit('', `-"/t" ^"/p":1`);
    await t.kernel.commit('', `${diff} ^"/p":null`);
    expect(t.store.getRoot().hash).to.equal(full.hash);
    const tooDeep = `+"/t/${names(512).join('/')}":{}`;
    await rejectsCode(() => t.kernel.commit('', tooDeep), 'LIMIT_EXCEEDED');
  });

  it('make up a journal that replays the history, across snapshots', async () => {
    const first = await t.kernel.commit('', '+"/t":{}');
    await Promise.all(names(1200).map((name, i) => t.kernel.commit('/t', `+"${name}":{"i":${i}}`)));
    const copy = new MemoryNodeStore();
    const entries = JSON.parse(await t.kernel.getJournal(first));
    expect(entries).to.have.length(1201);
    await new MicroKernel(copy).commit('', entries.map(({ changes }) => changes).join(''));
    expect(copy.getRoot().getChildNode('t').hash).to.equal(
      t.store.getRoot().getChildNode('t').hash,
    );
  });
});

describe('fuzzing the MicroKernel', () => {
  const soup = (...tokens: string[]) =>
    fc
      .array(
        fc.oneof(
          { weight: 9, arbitrary: fc.constantFrom(...tokens) },
          { weight: 1, arbitrary: fc.string({ unit: 'binary', maxLength: 2 }) },
        ),
      )
      .map((parts) => parts.join(''));

  it('commits damaged JSOP, or refuses it with a place and no change', async () => {
    const valid =
      '+"n":{"p":[1,2.5e3],"c":{"d":"dec:1.5","s":"\\u00e9"}}\n^"a/p":null>"n":"a/n"*"a":"b"-"a"';
    const insert = soup(...'+-^>*{}[]:,"\\/. 1e', '"a"', 'null', 'dat:', ':blobId:', '\\ud800');
    const outcomes = new Set();
    const cases = fc.asyncProperty(
      fc.nat(valid.length),
      fc.nat(4),
      insert,
      async (at, cut, text) => {
        const kernel = new MicroKernel(new MemoryNodeStore());
        const head = await kernel.commit('/', '+"a":{"p":1}');
        try {
          await kernel.commit('/', valid.slice(0, at) + text + valid.slice(at + cut));
          outcomes.add('committed');
        } catch (error: any) {
          expect(error).to.be.instanceOf(StoreError);
          expect(error.message).to.match(/^JSOP, line \d+, column \d+: /);
          expect(await kernel.getHeadRevision()).to.equal(head);
          outcomes.add(error.code);
        }
      },
    );
    await fc.assert(cases, seeded(4000));
    expect([...outcomes]).to.include.members(['committed', 'INVALID_INPUT', 'NOT_FOUND']);
  });

  it('refuses copies that double without end', async () => {
    const kernel = new MicroKernel(new MemoryNodeStore());
    const head = await kernel.commit('/', '+"a":{}');
    const jsop = names(60).map((name) => `*"a":"a/${name}"`);
    await rejectsCode(() => kernel.commit('/', jsop.join('')), 'LIMIT_EXCEEDED');
    expect(await kernel.getHeadRevision()).to.equal(head);
  });

  it('reads a damaged filter, or refuses it with a place', () => {
    const valid = '{"nodes":["a*","-\\\\*"],properties:[]}';
    const cases = fc.property(
      fc.nat(valid.length),
      fc.nat(4),
      soup(...'{}[]:,"\\*-'),
      (at, cut, text) => {
        try {
          parseFilter(valid.slice(0, at) + text + valid.slice(at + cut)).nodes.allows('ab');
        } catch (error: any) {
          expect(error.message).to.match(/^The filter, line \d+, column \d+: expected /);
        }
      },
    );
    fc.assert(cases, seeded(4000));
  });

  it('matches globs as the equivalent regular expressions do', () => {
    const word = (...units) => fc.array(fc.constantFrom(...units), { maxLength: 7 });
    const cases = fc.property(
      word('a', 'b', '*', '\\*'),
      word('a', 'a', 'b', '*'),
      (glob, name) => {
        const pattern = new RegExp(
          `^${glob.map((unit) => (unit === '*' ? '.*' : unit)).join('')}$`,
        );
        expect(new Globs([glob.join('')]).allows(name.join(''))).to.equal(
          pattern.test(name.join('')),
        );
      },
    );
    fc.assert(cases, seeded(10_000));
  });
});
