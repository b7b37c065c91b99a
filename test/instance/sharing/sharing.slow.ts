/** Each opening here has its own engine and goes through the socket, as another process's would. */
import { expect } from 'chai';
import * as fs from 'node:fs';
import { spill } from '../../../core/engine/spill.js';
import { ContainerModule } from 'inversify';
import * as cns from '../../../index.js';
import { openForCommand } from '../../../instance/instance.js';
import { isMember } from '../../../instance/sharing/services.js';
import { sharingOf } from '../../../instance/sharing/shared-sequencer.js';
import { cns as command, ok, SITE } from '../../support/cli.js';
import { collect, noise, refusal } from '../../support/files.js';
import { mountsYaml, originsOf, useInstances } from '../../support/instances.js';
import { largeChildren, read, write } from '../../support/trees.js';
import { until } from '../../support/waiting.js';

const countOf = (root) => Number(root.getProperty('count')?.value ?? 0);
const increment = ({ store }) =>
  store.update((root) => root.setProperty('count', countOf(root) + 1));

describe('multiProcess', () => {
  let opened: cns.Instance[] = [];
  afterEach(async () => {
    for (const instance of opened.reverse()) await instance.close();
    opened = [];
  });
  const { at, create, release, configure, using } = useInstances();

  async function open(options = {}, name = 'site') {
    opened.push(await cns.openInstance(at(name), { multiProcess: true, ...options }));
    return opened.at(-1)!;
  }

  async function site(config = 'mounts: []\n') {
    configure('site', config);
    return [await open(), await open(), await open()];
  }

  it('loses no increment, reads its own writes, and marks the others as external', async () => {
    const all = await site();
    const heard = all.map(({ store }) => {
      const list: [number, boolean][] = [];
      store.addObserver((root, info) => list.push([countOf(root), info.external]));
      return list;
    });
    const made = await Promise.all(
      all.map(async (instance) => {
        const counts: number[] = [];
        for (let i = 0; i < 15; i++) {
          counts.push(countOf(await increment(instance)));
          expect(countOf(instance.store.getRoot())).to.be.at.least(counts[i]);
        }
        return counts;
      }),
    );
    await until(() => heard.every((list) => list.length === 46));
    heard.forEach((list, i) => {
      expect(list.map(([count]) => count)).to.deep.equal([...Array(46).keys()]);
      expect(list.flatMap(([count, external]) => (external ? [] : count))).to.deep.equal(made[i]);
    });
  });

  it("runs the author's hooks, and reports conflicts", async () => {
    const [owner, member] = await site();
    const stale = member.store.getRoot().builder().setProperty('count', 7);
    await increment(owner);
    await refusal(member.store.merge(stale), 'CONFLICT');
    const processCommit = (_, after) => after.builder().setProperty('by', 'hook').getNodeState();
    await member.store.merge(member.store.getRoot().builder().setProperty('a', 1), {
      processCommit,
    });
    expect(owner.store.getRoot().getString('by')).to.equal('hook');
  });

  it('takes over in place, with held roots, builders and commits under way', async () => {
    const [owner, a, b] = await site();
    const held = await a.store.update((root) => write(root.child('big'), largeChildren(50)));
    const builder = held.builder().setProperty('late', true);
    const commits = [a, b, a, b, a, b].map(increment);
    await owner.close();
    await Promise.all(commits);
    await a.store.merge(builder);
    expect([a, b].filter(isMember)).to.have.length(1);
    expect(countOf(a.store.getRoot())).to.equal(6);
    expect(read(held.getChildNode('big'))).to.deep.equal(largeChildren(50));
  });

  it('tells two identical entries apart when neither gets its answer', async () => {
    const [owner, a, b] = await site();
    const realNow = Date.now;
    const now = realNow();
    let [edits, goOn] = [0, () => {}];
    const bothEdited = new Promise<void>((resolve) => (goOn = resolve));
    const edit = async (root) => {
      root.setProperty('count', countOf(root) + 1);
      if (++edits === 2) goOn();
      await bothEdited;
    };
    owner.store.addObserver((root) => {
      if (countOf(root) === 0) return;
      sharingOf(owner.store)!.members!.stop();
      void owner.close();
    });
    Date.now = () => now;
    const commits = Promise.all([a.store.update(edit), b.store.update(edit)]);
    const roots = await commits.finally(() => (Date.now = realNow));
    expect(roots.map(countOf).sort()).to.deep.equal([1, 2]);
    // The new owner may refuse the loser once more, before that has caught up with it.
    expect(edits).to.be.within(3, 4);
  });

  it('follows a writer that gets the lock between two owners, and goes on after it', async () => {
    const [owner, ...members] = await site();
    const { link } = sharingOf(members[0].store)!['sharing'];
    await members[1].close();
    // The member is too slow to take the lock.
    link['seek'] = () => {};
    await owner.close();
    const intruder = await openForCommand(at('site'), {});
    delete (link as any).seek;
    link['seek'](5);
    const waiting = increment(members[0]);
    await increment(intruder);
    await intruder.close();
    expect(countOf(await waiting)).to.equal(2);
    expect(isMember(members[0])).to.equal(false);
  });

  it("runs commands through the application's hooks, also while the owner changes", async () => {
    const processCommit = (_, after) => {
      if (after.hasChildNode('bad')) throw new Error('No bad nodes.');
      return after;
    };
    const modules = [
      new ContainerModule(
        ({ bind }) => void bind(cns.TYPES.CommitHook).toConstantValue({ processCommit }),
      ),
    ];
    configure('site', 'mounts: []\n');
    const [owner, member] = [await open({ modules }), await open({ modules })];
    await ok('set /good -C', at('site'));
    const closing = owner.close();
    expect((await command('set /bad -C', at('site'))).stderr).to.include('No bad nodes.');
    await closing;
    await ok('set /later -C', at('site'));
    expect([...member.store.getRoot().getChildNodeNames()]).to.have.members(['good', 'later']);
  });

  it('imports, serves and watches its file in a member, however long the path', async () => {
    const name = 'long'.repeat(50);
    await release('v1', 'libs');
    configure(name, 'mounts: []\n');
    const [owner, member] = [await open({}, name), await open({ watchConfig: true }, name)];
    await cns.importContent(member.store, SITE);
    expect(owner.store.getRoot().hash).to.equal(member.store.getRoot().hash);
    const server = await cns.serve(member, { port: 0 });
    const headers = { authorization: `Bearer ${server.token}` };
    const removal = fetch(`${server.url}/api/nodes/content`, { method: 'DELETE', headers });
    expect((await removal.finally(() => server.close())).ok).to.equal(true);
    expect(owner.store.getRoot().hasChildNode('content')).to.equal(false);
    configure(name, mountsYaml(['code', 'v1', '/libs']));
    await until(() => owner.store.getMounts().length === 1);
  });

  it('keeps the checks on commits after another process has swapped', async () => {
    await release('v1', 'apps');
    await create('v2');
    await using('v2', (store) =>
      store.update((root) => root.child('apps').setProperty('jcr:uuid', 'app')),
    );
    const checks = 'checks: { crossMountReferences: true }\n';
    const [owner, a, b] = await site(mountsYaml(['code', 'v1', '/apps']) + checks);
    await a.swapMount('code', at('v2'));
    for (const { store } of [owner, b]) {
      const refer = (root) => root.child('page').setProperty('to', 'app', 'Reference');
      await refusal(store.update(refer), 'CROSS_MOUNT_REFERENCE');
    }
  });

  it('refuses a plain writer and is refused by one, naming the option', async () => {
    const all = await site();
    const first = await refusal(cns.openInstance(at('site')), 'STORE_LOCKED');
    for (const instance of all.reverse()) await instance.close();
    await open({ multiProcess: false });
    const second = await refusal(open(), 'STORE_LOCKED');
    for (const { message } of [first, second]) expect(message).to.include('multiProcess');
    await refusal(open({ readOnly: true }), 'INVALID_ARGUMENT');
  });

  it('waits for a one-off command that has the lock', async () => {
    await cns.initInstance(at('site'));
    const command = await openForCommand(at('site'), {});
    const opening = open();
    await until(() => fs.existsSync(at('site', '.leases')));
    for (let i = 0; i < 20; i++) await increment(command);
    await command.close();
    expect(countOf((await opening).store.getRoot())).to.equal(20);
  });

  it('shares checkpoints, across a take-over too', async () => {
    const [owner, a, b] = await site();
    const { revision } = await increment(a);
    const id = await a.store.checkpoint(60_000, { why: 'test' });
    expect(owner.store.checkpoints()).to.deep.equal([id]);
    await increment(b);
    await owner.close();
    await cns.collectGarbage(b, { keep: 0 });
    expect((await b.store.retrieve(id))!.revision).to.equal(revision);
    await b.store.release(id);
    await until(() => a.store.checkpoints().length === 0);
  });

  it("collects from a member, and spares another's import and its binaries", async () => {
    const [owner, a, b] = await site();
    await b.store.update((root) => write(root.child('old'), largeChildren(40, 'old')));
    await b.store.update((root) => root.child('old').remove());
    const builder = a.store.getRoot().builder();
    write(builder.child('new'), largeChildren(60));
    builder
      .child('file')
      .setProperty('data', await a.store.createBlob(Buffer.from(noise(1, 99_000))));
    await spill(builder);
    await b.store.createBlob(Buffer.from(noise(2, 99_000)));
    const report = await cns.collectGarbage(b, { keep: 0, grace: 0 });
    expect(report.records).to.be.above(0);
    await a.store.merge(builder);
    expect(read(owner.store.getRoot().getChildNode('new'))).to.deep.equal(largeChildren(60));
    expect((await cns.checkInstance(at('site'))).problems).to.deep.equal([]);
  });

  it('saves nothing that names what the owner has collected', async () => {
    configure('site', 'mounts: []\n');
    const [owner, member] = [await open(), await open({ cacheBytes: 1 })];
    const old = await owner.store.update((root) => write(root.child('old'), largeChildren(200)));
    await member.store.log.catchUp();
    const node = (await member.store.getRootAt(old.revision)).getChildNode('old');
    await member.store.update((root) => root.child('old').remove());
    let calls = 0;
    const merging = member.store.update(async (root) => {
      root.setChildNode('back', node);
      if (calls++ === 0) await cns.collectGarbage(owner, { keep: 0 });
    });
    await refusal(merging, 'REVISION_EXPIRED');
    await increment(member);
    expect((await cns.checkInstance(at('site'))).problems).to.deep.equal([]);
  });

  it('sends a commit that is too large to hold, and builds an index', async () => {
    const [owner, member] = await site();
    const text = (i) => Buffer.from(noise(i, 30_000)).toString('base64');
    const builder = member.store.getRoot().builder();
    for (let i = 0; i < 300; i++) {
      builder.child('all').child(`n${i}`).setProperty('text', text(i)).setProperty('rank', i);
      if (i % 100 === 99) await spill(builder);
    }
    await member.store.merge(builder);
    await cns.addIndex(member.store, 'rank');
    const all = owner.store.getRoot().getChildNode('all');
    expect([0, 299].map((i) => all.getChildNode(`n${i}`).getString('text'))).to.eql([
      text(0),
      text(299),
    ]);
    expect(cns.listIndexes(owner.store)).to.have.length(1);
  });

  it('reads back what it has sent within one large commit', async () => {
    configure('site', 'mounts: []\n');
    const [, member] = [await open(), await open({ cacheBytes: 1 })];
    const source = new cns.MemoryNodeStore();
    const text = (i) => Buffer.from(noise(i, 30_000)).toString('base64');
    const root = await source.update((root) => {
      for (let i = 0; i < 300; i++) root.child('all').child(`n${i}`).setProperty('text', text(i));
    });
    const all = root.getChildNode('all');
    const after = await member.store.update((root) => root.setChildNode('all', all));
    expect(read(after.getChildNode('all'))).to.deep.equal(read(all));
  });

  it("reports the owner's failed write, saves nothing, and goes on", async () => {
    const [owner, member] = await site();
    const { storage } = owner.store.engine;
    for (const edit of [{ small: 1 }, largeChildren(200)]) {
      const before = member.store.getRoot().revision;
      storage.write = () => Promise.reject(new Error('No space left'));
      await refusal(
        member.store.update((root) => write(root.child('c'), edit)),
        'WRITE_FAILED',
      );
      delete (storage as any).write;
      await until(() => owner.store.health.outage === undefined);
      expect(owner.store.getRoot().revision).to.equal(before);
      await member.store.update((root) => write(root.child('c').child('ok'), edit));
      expect(owner.store.getRoot().hash).to.equal(member.store.getRoot().hash);
    }
    expect((await cns.checkInstance(at('site'))).problems).to.deep.equal([]);
  });

  it('shows the mounts that any process changes, in every process', async () => {
    for (const name of ['v1', 'v2']) await release(name, 'apps', 'libs');
    const all = await site(mountsYaml(['code', 'v1', '/apps']));
    const [owner, a, b] = all;
    const allShow = async (origins) => {
      for (const { store } of all) {
        await store.log.catchUp();
        expect(originsOf(store.getRoot())).to.deep.equal(origins);
      }
    };
    await Promise.all([
      a.swapMount('code', at('v2')),
      b.addMount({ name: 'more', source: at('v1'), paths: ['/libs'] }),
    ]);
    await allShow({ apps: 'v2', libs: 'v1' });
    await refusal(
      owner.store.update((root) => root.child('libs').remove()),
      'MOUNT_READ_ONLY',
    );
    const commits = (await collect(owner.store.history())).length;
    for (const instance of all) expect((await instance.reload()).committed).to.equal(false);
    await open();
    expect(await collect(owner.store.history())).to.have.length(commits);
    await owner.removeMount('more');
    await allShow({ apps: 'v2' });
  });

  it('promotes into a member, refreshes one, and is backed up', async () => {
    const [owner, member] = await site();
    await increment(member);
    await cns.cloneInstance(at('site'), at('stage'));
    const [, stage] = [await open({}, 'stage'), await open({}, 'stage')];
    await stage.store.update((root) => root.child('page').setProperty('from', 'stage'));
    await cns.promoteChanges(stage, ['/page'], { source: member });
    expect(originsOf(owner.store.getRoot())).to.deep.equal({ page: 'stage' });
    await increment(member);
    await cns.refreshClone(stage);
    expect(countOf(stage.store.getRoot())).to.equal(2);
    await cns.backupInstance(at('site'), at('saved'));
    expect(
      countOf((await open({ multiProcess: false, readOnly: true }, 'saved')).store.getRoot()),
    ).to.equal(2);
  });
});
