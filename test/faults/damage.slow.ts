/** Damage to real files. `DAMAGE_STEP=1` cuts the log at every byte, and flips many more. */
import * as fs from 'node:fs';
import { expect } from 'chai';
import { checkInstance, cloneInstance, initInstance, sealInstance } from '../../index.js';
import { useInstances } from '../support/instances.js';
import { collect, flipped, noise, refusal } from '../support/files.js';
import { blobFile, rewriteStorage } from '../maintenance/support.js';

const STEP = Number(process.env.DAMAGE_STEP ?? 29);
const READ_ONLY = { readOnly: true };

const textOf = (n) => noise(n, 300).toString('hex');

describe('a damaged instance', () => {
  const { at, using } = useInstances();
  const filesIn = (name, ending) =>
    fs
      .readdirSync(at(name, 'nodes'))
      .filter((file) => file.endsWith(ending))
      .map((file) => at(name, 'nodes', file));
  beforeEach(() => initInstance(at('prod')));

  it('opens at the last whole commit, wherever its log is cut', async () => {
    const commits = await using('prod', async (store) => {
      const made = [{ revision: store.getRoot().revision, end: 0, n: undefined as unknown }];
      for (let n = 1; n <= 6; n++) {
        const { revision } = await store.update((root) => {
          for (const name of ['left', 'right']) root.child(name).setProperty('n', `${n}`);
          // This one has a record of its own.
          if (n === 3) root.child('large').setProperty('text', textOf(n));
        });
        made.push({ revision, end: fs.statSync(filesIn('prod', '.log')[0]).size, n: `${n}` });
      }
      fs.cpSync(at('prod'), at('crashed'), { recursive: true });
      return made;
    });
    const ends = commits.flatMap(({ end }) => [end - 1, end]).slice(1);
    for (let end = 0; end <= ends.at(-1); end++) {
      if (end % STEP !== 0 && !ends.includes(end)) continue;
      fs.cpSync(at('crashed'), at('cut'), { recursive: true });
      fs.truncateSync(filesIn('cut', '.log')[0], end);
      const { revision, n } = commits.findLast((commit) => commit.end <= end);
      expect(await checkInstance(at('cut')), `at ${end}`).to.include({ ok: true, revision });
      await using('cut', async (store) => {
        const root = store.getRoot();
        const values = ['left', 'right'].map((name) => root.getChildNode(name).getString('n'));
        expect([root.revision, ...values], `at ${end}`).to.eql([revision, n, n]);
        await store.update((next) => next.child('again'));
      });
      fs.rmSync(at('cut'), { recursive: true });
    }
  });

  it('never gives wrong data for a flipped bit in a table, and reads the rest', async () => {
    const names = Array.from({ length: 400 }, (_, n) => `n${n}`);
    const { revision } = await using('prod', (store) =>
      store.update((root) => names.map((name) => root.child(name).setProperty('t', textOf(name)))),
    );
    const size = (file) => fs.statSync(file).size;
    const [file] = filesIn('prod', '.ldb').sort((a, b) => size(b) - size(a));
    const table = fs.readFileSync(file);
    expect((await checkInstance(at('prod'))).problems).to.eql([]);

    const unreadable = (error) => void expect(error.code, error.message).to.equal('CORRUPT');
    const lostIn = (store) =>
      names.filter((name) => {
        expect(store.getRoot().revision).to.equal(revision);
        let text;
        try {
          text = store.getRoot().getChildNode(name).getString('t');
        } catch (error) {
          return !unreadable(error);
        }
        expect(text).to.equal(textOf(name));
        return false;
      });
    const losses: number[] = [];
    // The index and the filter are at the end, before the footer.
    for (let position = 0; position < table.length - 48;) {
      fs.writeFileSync(file, flipped(table, position));
      const lost = (await using('prod', lostIn, READ_ONLY).catch(unreadable)) ?? names;
      const { problems } = await checkInstance(at('prod'));
      const paths = problems.map(({ path }) => path);
      expect(problems.at(-1)?.message, `at ${position}`).to.include(file);
      if (lost !== names && !paths.includes('/')) {
        expect(paths).to.include.members(lost.map((name) => `/${name}`));
      }
      const asWriter = async (store) => {
        await refusal(
          store.update((root) => root.child('new')),
          'CORRUPT',
        );
        return lostIn(store);
      };
      expect((await using('prod', asWriter).catch(unreadable)) ?? names).to.eql(lost);
      losses.push(lost.length);
      position += STEP * (position < table.length - 3000 ? 307 : 11);
    }
    const local = losses.filter((lost) => lost > 0 && lost < names.length / 4);
    expect(local.length).to.be.above(losses.length / 2);
  });

  it('does the same in a store too large to verify on opening, and in its clone', async () => {
    const names = Array.from({ length: 4400 }, (_, n) => `n${n}`);
    const longText = (name) => noise(name, 12_000).toString('base64');
    for (let from = 0; from < names.length; from += 400) {
      const add = (root) => (name) => root.child(name).setProperty('t', longText(name));
      await using('prod', (store) =>
        store.update((root) => names.slice(from, from + 400).forEach(add(root))),
      );
    }
    await sealInstance(at('prod'));
    const tables = filesIn('prod', '.ldb');
    expect(tables.reduce((sum, file) => sum + fs.statSync(file).size, 0)).to.be.above(2 ** 26);

    // The length of a key, which makes LevelDB abort the process when it is below 8.
    const lostName = 'n1234';
    const [file, table, position] = tables.flatMap((file) => {
      const table = fs.readFileSync(file);
      const text = table.indexOf(longText(lostName).slice(0, 100));
      return text < 0 ? [] : [[file, table, table.lastIndexOf('\0)', text) + 1] as const];
    })[0];
    fs.writeFileSync(file, table.fill(1, position, position + 1));
    await cloneInstance(at('prod'), at('staging'));

    const readAll = (store) => {
      for (const name of names) {
        const read = () => store.getRoot().getChildNode(name).getString('t');
        if (name === lostName) expect(read).to.throw().with.property('code', 'CORRUPT');
        else expect(read() === longText(name), name).to.equal(true);
      }
    };
    await using('prod', readAll, READ_ONLY);
    await using('staging', async (store) => {
      readAll(store);
      const large = (root) => root.setProperty('t', noise('large', 6_000_000).toString('base64'));
      await refusal(store.update(large), 'CORRUPT');
      readAll(store);
    });
    for (const name of ['prod', 'staging']) {
      const { problems } = await checkInstance(at(name));
      expect(problems.map(({ code }) => code)).to.have.members(['CORRUPT', 'CORRUPT']);
      expect(problems[0].path).to.equal(`/${lostName}`);
      expect(problems[1].message).to.include(file.replace('prod', name));
    }
  });

  it('loses only the revisions that need a damaged journal entry', async () => {
    const commit = (n) => (store) =>
      store.update((root) => root.setProperty('n', `${n}`), { message: `Commit ${n}` });
    const revisions: string[] = [];
    for (let n = 0; n < 4; n++) revisions.push((await using('prod', commit(n))).revision);
    await rewriteStorage(at('prod'), 'j', 'Commit 1');

    const { problems } = await checkInstance(at('prod'));
    expect(problems.map(({ code }) => code)).to.eql(['CORRUPT']);
    expect(problems[0].message).to.include('journal entry 2');
    await using('prod', async (store) => {
      await refusal(store.getRootAt(revisions[1]), 'CORRUPT');
      await refusal(collect(store.history()), 'CORRUPT');
      for (const n of [0, 2, 3]) {
        expect((await store.getRootAt(revisions[n])).getString('n')).to.equal(`${n}`);
      }
      await commit(4)(store);
    });
  });

  it('loses only a binary with a flipped bit, until it is deleted and stored again', async () => {
    const put = (store) => Promise.all(['first', 'second'].map((text) => store.createBlob(text)));
    const [{ id }] = await using('prod', async (store) => {
      const blobs = await put(store);
      await store.update((root) => root.setProperty('a', blobs[0]).setProperty('b', blobs[1]));
      return blobs;
    });
    const file = blobFile(at('prod'), id);
    fs.writeFileSync(file, flipped(fs.readFileSync(file), 2));

    const { problems } = await checkInstance(at('prod'), { blobs: true });
    expect(problems.map(({ code, path }) => [code, path])).to.eql([['CORRUPT', '/a']]);
    await using('prod', async (store) => {
      await refusal(store.getRoot().getProperty('a').value.bytes(), 'CORRUPT');
      expect(`${await store.getRoot().getProperty('b').value.bytes()}`).to.equal('second');
      fs.rmSync(file);
      await put(store);
    });
    expect((await checkInstance(at('prod'), { blobs: true })).problems).to.eql([]);
  });
});
