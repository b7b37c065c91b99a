import { expect } from 'chai';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { checkInstance, initInstance, openInstance } from '../../../index.js';
import { bundleWorker } from '../../faults/killer.js';
import { collect, useFolder } from '../../support/files.js';
import { until } from '../../support/waiting.js';

const countOf = (root) => Number(root.getProperty('count')?.value ?? 0);
const range = (from, to) => Array.from({ length: to - from + 1 }, (_, i) => from + i);

describe('processes that share an instance', () => {
  const at = useFolder();
  let folder: string, launcher: string;
  let workers: Worker[] = [];

  class Worker {
    readonly child;
    readonly ended: Promise<unknown[]>;
    private readonly lines = new Map<string, string[][]>();

    constructor(...args: string[]) {
      this.child = spawn(process.execPath, [launcher, at('site'), ...args], {
        env: { ...process.env, TMPDIR: folder },
        stdio: ['pipe', 'pipe', 'inherit'],
      });
      this.ended = once(this.child, 'close');
      createInterface(this.child.stdout).on('line', (line) => {
        const [kind, ...words] = line.split(' ');
        this.said(kind).push(words);
      });
      workers.push(this);
    }

    said(kind: string): string[][] {
      if (!this.lines.has(kind)) this.lines.set(kind, []);
      return this.lines.get(kind)!;
    }

    numbers(kind: string): number[] {
      return this.said(kind).map(([number]) => Number(number));
    }

    async obey(...orders: string[]): Promise<this> {
      const goal = this.said('done').length + orders.length;
      for (const order of orders) this.child.stdin.write(`${order}\n`);
      await until(() => this.said('done').length >= goal || this.child.exitCode !== null);
      expect(this.child.exitCode).to.equal(null);
      return this;
    }

    async kill(): Promise<void> {
      this.child.kill('SIGKILL');
      await this.ended;
    }
  }

  async function finalCount() {
    const instance = await openInstance(at('site'));
    const count = countOf(instance.store.getRoot());
    const messages = (await collect(instance.store.history())).map(({ info }) => info.message);
    await instance.close();
    return { count, messages };
  }

  before(async () => {
    folder = mkdtempSync(join(tmpdir(), 'cns-sharing-'));
    launcher = await bundleWorker(new URL('processes/worker.ts', import.meta.url), folder);
  });
  afterEach(async () => {
    await Promise.all(workers.map((worker) => worker.kill()));
    workers = [];
  });
  after(() => rmSync(folder, { recursive: true, force: true }));

  it('count exactly and see every count, while the owner is killed 50 times', async () => {
    await initInstance(at('site'));
    let living = await Promise.all(range(1, 4).map(() => new Worker().obey('open', 'count')));
    const killed: Worker[] = [];
    let spare = new Worker();
    for (let round = 0; round < 50; round++) {
      const owner = await until(() => living.find((each) => each.said('owner').length > 0));
      // The history then tells whether the commit that the kill cuts short was saved.
      await owner.obey('sign');
      const before = living.map((each) => each.said('saved').length);
      await until(() => living.every((each, i) => each.said('saved').length > before[i] + 1));
      await sleep(round % 7);
      await owner.kill();
      killed.push(owner);
      const next = spare;
      spare = new Worker();
      living = [...living.filter((each) => each !== owner), await next.obey('open', 'count')];
    }
    await Promise.all(living.map((each) => each.obey('stop')));
    const saved = workers.flatMap((each) => each.numbers('saved'));
    const highest = saved.reduce((a, b) => Math.max(a, b));
    await until(() => living.every((each) => each.numbers('saw').at(-1)! >= highest));
    await Promise.all(living.map((each) => each.obey('close')));

    const { count, messages } = await finalCount();
    const savedUnheard = killed.filter((each) => {
      const [last] = each.said('signed').at(-1)!;
      return each.said('saved').at(-1)![1] !== last && messages.includes(last);
    });
    expect(new Set(saved).size).to.equal(saved.length);
    expect(count).to.equal(saved.length + savedUnheard.length);
    for (const worker of [...killed, ...living]) {
      const seen = worker.numbers('saw');
      expect(seen).to.deep.equal(range(seen[0], living.includes(worker) ? count : seen.at(-1)));
    }
    expect((await checkInstance(at('site'))).problems).to.deep.equal([]);
  });

  it('see every commit while they collect all they may, and the owner is killed', async () => {
    await initInstance(at('site'));
    let living = await Promise.all(range(1, 6).map(() => new Worker().obey('open')));
    const counter = await new Worker().obey('open', 'count');
    await Promise.all(living.map((each) => each.obey('churn')));
    while (living.length > 2) {
      const before = living.map((each) => each.said('collected').length);
      await until(() => living.some((each, i) => each.said('collected').length > before[i] + 1));
      const owner = await until(() =>
        [counter, ...living].find((each) => each.said('owner').length > 0),
      );
      const victim = owner === counter ? living[0] : owner;
      await victim.kill();
      living = living.filter((each) => each !== victim);
    }
    await Promise.all([counter, ...living].map((each) => each.obey('stop')));
    const total = counter.said('saved').length;
    expect(counter.numbers('saved')).to.deep.equal(range(1, total));
    for (const worker of living) {
      await until(() => worker.numbers('saw').at(-1) === total);
      expect([...new Set(worker.numbers('saw'))]).to.deep.equal(range(0, total));
    }
    expect((await checkInstance(at('site'))).problems).to.deep.equal([]);
  });

  it('run a subscription in one of them, and move it when that one dies', async () => {
    await initInstance(at('site'));
    const owner = await new Worker().obey('open');
    const runner = await new Worker().obey('open', 'subscribe');
    const writer = await new Worker().obey('open', 'count');
    await until(() => runner.said('handled').length > 0);
    const standby = await new Worker().obey('open', 'subscribe');
    await owner.kill();
    const before = runner.said('handled').length;
    await until(() => runner.said('handled').length > before + 50);
    expect(standby.said('handled')).to.deep.equal([]);

    await runner.kill();
    await writer.obey('stop');
    const sequencesOf = (each) => each.said('handled').map(([id]) => parseInt(id));
    const [first, last] = [sequencesOf(runner)[0], sequencesOf(runner).at(-1)];
    const end = first + writer.said('saved').length - 1;
    await until(() => [last, ...sequencesOf(standby)].includes(end));
    expect(sequencesOf(runner)).to.deep.equal(range(first, last));
    const all = new Set([...sequencesOf(runner), ...sequencesOf(standby)]);
    expect([...all]).to.deep.equal(range(first, end));
  });

  for (const fate of ['dies', 'stalls']) {
    it(`take the turn from one that ${fate} in it`, async () => {
      await initInstance(at('site'));
      const { store, close } = await openInstance(at('site'), { multiProcess: true });
      const member = await new Worker().obey('open');
      member.child.stdin.write('stall\n');
      await until(() => member.said('editing').length === 1);
      await store.update((root) => root.setProperty('count', 1));
      member.child.stdin.write('go\n');
      await until(() => member.said('editing').length === 2);
      if (fate === 'dies') await member.kill();
      const root = await store.update((root) => root.setProperty('count', 2));
      await close();
      expect([countOf(root), root.hasProperty('stalled')]).to.deep.equal([2, false]);
    });
  }

  it('create the store together, and exit once their commits are saved', async () => {
    mkdirSync(at('site'));
    writeFileSync(at('site', 'mounts.yaml'), 'mounts: []\n');
    const all = [new Worker('alone'), new Worker('alone'), new Worker('cluster')];
    for (const { ended } of all) expect(await ended).to.deep.equal([0, null]);
    expect((await finalCount()).count).to.equal(5 * 20);
  });
});
