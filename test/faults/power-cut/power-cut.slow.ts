/**
 * Records one run on real LevelDB, and cuts the power after each of its fsyncs in turn. A cut drops
 * all bytes and all names that were not synced. It needs Linux and a C compiler.
 */
import { expect } from 'chai';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { sequenceIn } from '../../../core/journal/revision.js';
import { checkInstance, openInstance } from '../../../index.js';
import { Disk, type Event } from './disk.js';

/** The folder at the top of the disk that an event is about, or '' for the top itself. */
function folderOf({ path, promised }: Event): string {
  if (!promised) return path!.split('/')[1] ?? '';
  return ('instance' in promised ? promised.instance : Object.keys(promised.files)[0]).split(
    '/',
  )[0];
}

describe('a power cut', () => {
  let dir: string;
  let disk: Disk;
  before(function () {
    if (process.platform !== 'linux') this.skip();
    dir = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'cns-power-')));
    disk = new Disk(dir);
  });
  after(() => dir && fs.rmSync(dir, { recursive: true, force: true }));

  async function expectInstance(name: string, revision: string, checkpoints: string[]) {
    const at = join(disk.root, name);
    expect((await checkInstance(at, { blobs: true })).problems, name).to.deep.equal([]);
    const instance = await openInstance(at);
    try {
      const { store } = instance;
      expect(store.engine.head.sequence, name).to.be.at.least(sequenceIn(revision));
      expect(store.engine.journal.holds(revision), `${revision} in ${name}`).to.equal(true);
      expect(store.checkpoints()).to.include.members(checkpoints);
      await store.update((root) => root.child('again'));
    } finally {
      await instance.close();
    }
  }

  /** Cuts the power at the end of `events`, and looks at the promises about `folder`. */
  async function expectPromisesKept(events: readonly Event[], folder: string) {
    const promises = events
      .flatMap((event) => event.promised ?? [])
      .filter((promised) => folder === '' || folderOf({ promised }) === folder);
    if (promises.length === 0) return;
    disk.restore(events);
    const instances = new Map<string, { revision: string; checkpoints: string[] }>();
    for (const promised of promises) {
      if ('instance' in promised) {
        const { instance, revision, checkpoint } = promised;
        const checkpoints = (instances.get(instance)?.checkpoints ?? []).concat(checkpoint ?? []);
        instances.set(instance, { revision, checkpoints });
        continue;
      }
      for (const [file, bytes] of Object.entries(promised.files)) {
        expect(fs.readFileSync(join(disk.root, file), 'base64') === bytes, file).to.equal(true);
      }
    }
    for (const [name, { revision, checkpoints }] of instances) {
      await expectInstance(name, revision, checkpoints);
    }
  }

  async function firstBrokenPromise(events: readonly Event[], cutsAfter = (_: Event) => true) {
    for (const [i, event] of events.entries()) {
      // The next cut finds the same files, and asks more of them.
      const next = events[i + 1];
      if (!cutsAfter(event) || (next?.promised && folderOf(next) === folderOf(event))) continue;
      try {
        await expectPromisesKept(events.slice(0, i + 1), folderOf(event));
      } catch (error) {
        return `After event ${i}, ${event.path ?? 'a promise'}: ${error}`;
      }
    }
    return undefined;
  }

  it('breaks no promise, at any moment', async () => {
    const logs = new Set(disk.events.map(({ path }) => path?.match(/^\/prod\/.*\.log$/)?.[0]));
    expect(logs.size).to.be.above(8);
    expect(await firstBrokenPromise(disk.events)).to.equal(undefined);
  });

  const SYNCS = {
    "LevelDB's logs": /^\/prod\/nodes\/\d+\.log$/,
    "LevelDB's tables": /^\/prod\/nodes\/\d+\.ldb$/,
    'the binaries': /^\/prod\/blobs\/tmp/,
    "the binaries' folders": /^\/prod\/blobs\/\w\w$/,
    "an export's folder": /^\/lines\/deep$/,
  };
  for (const [what, pattern] of Object.entries(SYNCS)) {
    it(`breaks one without the fsyncs of ${what}`, async () => {
      const isLeftOut = ({ path }: Event) => pattern.test(path ?? '');
      const events = disk.events.filter((event) => !isLeftOut(event));
      const first = disk.events.findIndex(isLeftOut);
      expect(first).to.be.above(0);
      const later = new Set(events.slice(first).filter(({ promised }) => promised));
      const broken = await firstBrokenPromise(events, (event) => later.has(event));
      expect(broken).to.be.a('string');
    });
  }
});
