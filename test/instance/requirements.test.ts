import { expect } from 'chai';
import * as fs from 'node:fs';
import { Container } from 'inversify';
import * as cns from '../../index.js';
import { FORMAT_KEY } from '../../core/journal/keys.js';
import { LevelStorage } from '../../storage/level/level-storage.js';
import { loadConfig } from '../../mounts/config/config.js';
import { collect, refusal } from '../support/files.js';
import { mountsYaml, useInstances } from '../support/instances.js';
import { providing } from '../support/requirements.js';

const approved = providing('approvals');
const REQUIRES = 'requires: [approvals]\n';

describe('the modules that an instance requires', () => {
  const { at, using, create, release, configure, show } = useInstances();
  const edit = (store, name = 'news') => store.update((root) => root.child(name));
  const refused = (attempt) => refusal(attempt, 'MODULE_REQUIRED');
  const messages = (name = 'prod') =>
    using(name, async (store) => (await collect(store.history())).map(({ info }) => info.message), {
      readOnly: true,
    });

  async function formatOf(name) {
    const storage = await LevelStorage.open(at(name, 'nodes'), { readOnly: true });
    const mark = String(storage.get(FORMAT_KEY));
    await storage.close();
    return Number(mark.at(-1));
  }

  /** Records the requirement, and then leaves a file that does not list it. */
  async function record(name = 'prod', rest = '') {
    configure(name, REQUIRES + rest);
    await show(name, approved);
    configure(name, rest);
  }

  beforeEach(() => create('prod', 'content'));

  it('refuses a writer by the file alone, and records nothing then', async () => {
    configure('prod', REQUIRES);
    const { message } = await refused(cns.openInstance(at('prod'), providing('aprovals')));
    for (const part of ['"approvals"', '"aprovals"', '--module', 'TYPES.Provides', 'lift']) {
      expect(message).to.include(part);
    }
    await refused(cns.LevelNodeStore.open(at('prod', 'nodes')));
    configure('prod', '');
    await using('prod', (store) => edit(store));
    expect(await formatOf('prod')).to.equal(1);
  });

  it('makes no store for a writer that it refuses', async () => {
    configure('new', REQUIRES);
    await refused(cns.openInstance(at('new')));
    expect(fs.readdirSync(at('new'))).to.eql(['mounts.yaml']);
  });

  it('is recorded once, marks the store, and binds every writer whatever the file says', async () => {
    await release('v1', 'apps');
    await record();
    const before = await messages();
    expect(before[0]).to.equal('Require modules: approvals');
    expect(await formatOf('prod')).to.equal(2);

    await refused(cns.openInstance(at('prod')));
    await refused(cns.LevelNodeStore.open(at('prod', 'nodes')));
    await refused(cns.sealInstance(at('prod')));
    await refused(cns.addMount(at('prod'), { name: 'code', source: at('v1'), paths: ['/apps'] }));
    const warnings = await using('prod', (_store, instance) => instance.warnings, approved);
    expect(warnings.join()).to.include('cns requires lift approvals');
    expect(await messages()).to.eql(before);
    expect(await show('prod', { readOnly: true })).to.eql({ content: 'prod' });
    expect((await cns.checkInstance(at('prod'))).problems).to.eql([]);
  });

  it('takes the name from a parent container', async () => {
    await record();
    const parent = new Container();
    parent.bind(cns.TYPES.Provides).toConstantValue('approvals');
    await using('prod', (store) => edit(store), { parent });
    await refusal(cns.openInstance(at('prod'), providing(['a'] as any)), 'INVALID_ARGUMENT');
  });

  it('outlasts changes of the mounts, a restore and collection', async () => {
    await release('v1', 'apps');
    const free = await using('prod', (store) => store.getRoot().revision);
    await record();
    const work = async (store, instance) => {
      await instance.addMount({ name: 'code', source: at('v1'), paths: ['/apps'] });
      await edit(store);
      await cns.restoreRevision(instance, free);
      await instance.removeMount('code');
      await edit(store);
      await cns.collectGarbage(instance, { keep: 0 });
    };
    await using('prod', work, approved);
    await refused(cns.openInstance(at('prod')));
  });

  it('gains a name at a reload, unless this writer lacks it', async () => {
    const work = async (store, instance) => {
      configure('prod', 'requires: [approvals, audit]');
      await refused(instance.reload());
      const { revision } = await edit(store);
      configure('prod', REQUIRES);
      const change = await instance.reload();
      expect(change).to.include({ committed: true, revision: store.getRoot().revision });
      expect(change.revision).not.to.equal(revision);
      configure('prod', '');
      const stale = await instance.reload();
      expect([stale.committed, stale.warnings.length]).to.eql([false, 1]);
    };
    await using('prod', work, approved);
    expect(await cns.listRequirements(at('prod'))).to.eql([
      { name: 'approvals', recorded: true, listed: false },
    ]);
  });

  it('is lifted in a commit of its own, without the module or the releases', async () => {
    await release('v1', 'apps');
    const mounts = mountsYaml(['code', 'v1', '/apps']);
    configure('prod', `requires: [approvals, audit]\n${mounts}`);
    await show('prod', providing('approvals', 'audit'));
    await refusal(cns.liftRequirement(at('prod'), 'audit'), 'INVALID_STATE');
    configure('prod', mounts);
    await refusal(cns.liftRequirement(at('prod'), 'other'), 'NOT_FOUND');

    fs.renameSync(at('v1'), at('away'));
    const { revision } = await cns.liftRequirement(at('prod'), 'audit', {
      userId: 'operator',
      message: 'retired',
    });
    fs.renameSync(at('away'), at('v1'));
    await refused(cns.openInstance(at('prod')));
    const work = async (store, instance) => {
      const [last] = await collect(store.history());
      expect([last.revision, last.info.userId, last.info.message]).to.eql([
        revision,
        'operator',
        'Lift the requirement of audit: retired',
      ]);
      await cns.liftRequirement(instance, 'approvals');
    };
    await using('prod', work, approved);
    expect(await show('prod')).to.eql({ apps: 'v1', content: 'prod' });
  });

  for (const [kind, options] of Object.entries({
    whole: () => ({}),
    partial: () => ({ includePaths: ['/content'] }),
    earlier: (at) => ({ at }),
    'earlier and detached': (at) => ({ at, detach: true }),
  })) {
    it(`passes to a clone that is ${kind}, in its file and its store`, async () => {
      const free = await using('prod', (store) => store.getRoot().revision);
      await record();
      await cns.cloneInstance(at('prod'), at('clone'), options(free));
      expect((await loadConfig(at('clone'))).requires).to.eql(['approvals']);
      configure('clone', '');
      await refused(cns.openInstance(at('clone')));
      expect(await formatOf('clone')).to.equal(2);
      await using('clone', (store) => edit(store), approved);
    });
  }

  it('binds a promotion by its source, and a refresh by its clone', async () => {
    await cns.cloneInstance(at('prod'), at('clone'));
    await using('clone', (store) => edit(store));
    await record();
    await refused(cns.promoteChanges(at('clone'), ['/news']));
    expect(await show('prod', { readOnly: true })).to.have.all.keys('content');
    await cns.promoteChanges(at('clone'), ['/news'], approved);

    await using('prod', (store) => edit(store, 'later'), approved);
    await record('clone');
    await refused(cns.refreshClone(at('clone')));
    await cns.refreshClone(at('clone'), approved);
    expect(await show('clone', approved)).to.have.all.keys('content', 'news', 'later');
  });

  it('stays in a backup, also one that was first made without it', async () => {
    await cns.backupInstance(at('prod'), at('backup'));
    expect(await formatOf('backup')).to.equal(1);
    await record();
    await cns.backupInstance(at('prod'), at('backup'));
    expect(await cns.listRequirements(at('backup'))).to.eql([
      { name: 'approvals', recorded: true, listed: true },
    ]);
    expect(await formatOf('backup')).to.equal(2);
  });

  it('does not bind those who mount a release', async () => {
    await create('v1', 'apps');
    configure('v1', REQUIRES);
    await cns.sealInstance(at('v1'), approved);
    configure('prod', mountsYaml(['code', 'v1', '/apps']));
    await using('prod', (store) => edit(store));
    await cns.backupInstance(at('prod'), at('backup'));
    expect(await show('backup')).to.include({ apps: 'v1' });
    expect(await formatOf('prod')).to.equal(1);
    await refusal(cns.liftRequirement(at('v1'), 'approvals'), 'READ_ONLY');
  });

  it('reads one name or a list, and gives the line of a mistake', async () => {
    const read = async (text) => {
      configure('prod', `# rules\nrequires: ${text}`);
      return (await loadConfig(at('prod'))).requires;
    };
    expect(await read('approvals')).to.eql(['approvals']);
    expect(await read('[b, "@site/a", b]')).to.eql(['@site/a', 'b']);
    expect(await read('')).to.equal(undefined);
    for (const [text, advice] of [
      ['a, b', 'as a list'],
      ['[a b]', 'as a list'],
      ['[./approvals.js]', '--module'],
      ['{ approvals: true }', "module's name"],
      ['[""]', "module's name"],
    ]) {
      const { message } = await refusal(read(text), 'INVALID_CONFIG');
      expect(message).to.include('mounts.yaml:2: requires').and.include(advice);
    }
  });
});
