import { expect } from 'chai';
import { Level } from 'level';
import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { Worker } from 'node:worker_threads';
import { LevelStorage } from '../../../storage/level/level-storage.js';
import { whileLocked } from '../../../storage/level/lock.js';
import { refusal, useFolder, useProcesses } from '../../support/files.js';

const MODULE = new URL('../../../storage/level/level-storage.ts', import.meta.url).href;

describe("a store's lock", () => {
  const start = useProcesses();
  const at = useFolder();
  let dir, writer;
  const attemptOf = (child) => (child.send('try'), child.next());
  const copy = () => fs.cpSync(dir, at('copy'), { recursive: true });
  /** A program that knows only LevelDB's own lock. */
  const plainLevel = () => {
    const script = `new (require('level').Level)(process.argv[1]).open()
      .then(() => console.log('open'), (error) => console.log(error.cause.code))`;
    return spawnSync(process.execPath, ['-e', script, dir], { encoding: 'utf8' }).stdout.trim();
  };

  beforeEach(async () => {
    dir = at('long'.repeat(50), 'db');
    writer = await LevelStorage.open(dir);
  });
  afterEach(() => writer.close());

  it('survives a copy by its holder, which is free, and passes to a child at close', async () => {
    const child = start('open-on-request', [dir]);
    copy();
    expect(await attemptOf(child)).to.equal('STORE_LOCKED');
    await (await LevelStorage.open(at('copy'))).close();
    await writer.close();
    expect(await attemptOf(child)).to.equal('open');
  });

  it('holds against a worker thread, and goes with one that is terminated', async () => {
    const inWorker = async () => {
      const script = `import('tsx/esm/api')
        .then(({ tsImport }) => tsImport(${JSON.stringify(MODULE)}, ${JSON.stringify(MODULE)}))
        .then(({ LevelStorage }) => LevelStorage.open(${JSON.stringify(dir)}))
        .then((storage) => ((globalThis.kept = storage), 'open'), ({ code }) => code)
        .then((outcome) => require('node:worker_threads').parentPort.postMessage(outcome))`;
      const worker = new Worker(script, { eval: true, execArgv: [] });
      return (await once(worker, 'message').finally(() => worker.terminate()))[0];
    };
    copy();
    expect(await inWorker()).to.equal('STORE_LOCKED');
    await writer.close();
    expect(await inWorker()).to.equal('open');
    writer = await LevelStorage.open(dir);
  });

  it('is a flock on the directory, which other containers see', async () => {
    copy();
    expect(spawnSync('flock', ['-n', dir, 'true']).status).to.equal(1);
    await writer.close();
    expect(spawnSync('flock', ['-n', dir, 'true']).status).to.equal(0);

    const fd = fs.openSync(dir, 'r');
    spawnSync('flock', ['-n', '3'], { stdio: ['ignore', 'ignore', 'ignore', fd] });
    await refusal(LevelStorage.open(dir), 'STORE_LOCKED').finally(() => fs.closeSync(fd));
  });

  it("excludes, and yields to, a writer that has only LevelDB's lock", async () => {
    expect(plainLevel()).to.equal('LEVEL_LOCKED');
    await writer.close();
    await whileLocked(dir, async () => void expect(plainLevel()).to.equal('LEVEL_LOCKED'));

    writer = new Level(dir);
    await writer.open();
    await refusal(LevelStorage.open(dir), 'STORE_LOCKED');
    expect(await start('hold', [dir]).next()).to.equal('STORE_LOCKED');
  });
});
