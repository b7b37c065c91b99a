import * as fs from 'node:fs';
import { expect } from 'chai';
import { ContainerModule } from 'inversify';
import { initInstance } from '../../instance/instance.js';
import { MemoryNodeStore } from '../../core/engine/memory-node-store.js';
import { TYPES } from '../../instance/wiring/bindings.js';
import { observe } from '../../observation/observe.js';
import { listSubscriptions } from '../../observation/subscriptions/subscriptions.js';
import { cloneInstance } from '../../staging/clone/clone.js';
import { promoteChanges } from '../../staging/sync/promote.js';
import { cloneStatus } from '../../staging/sync/status.js';
import { refusal } from '../support/files.js';
import { mountsYaml, originsOf, useInstances } from '../support/instances.js';

describe('the mounts that a revision recorded', () => {
  const { at, using, write, create, release, configure, show } = useInstances();
  const readOnly = { readOnly: true };

  it('are what a reader shows, whatever has become of the file or of an unsealed source', async () => {
    await create('v1', 'apps');
    await release('v2', 'apps', 'libs');
    configure('prod', mountsYaml(['code', 'v1', '/apps']));
    await using('prod', async (writer) => {
      const checkpoint = await writer.checkpoint(Infinity);
      await write('v1', 'later', 'apps');
      for (const text of [undefined, mountsYaml(['code', 'v2', '/apps', '/libs']), 'mounts: []']) {
        if (text) configure('prod', text);
        const roots = async (store) => [store.getRoot(), await store.retrieve(checkpoint)];
        const seen = await using('prod', async (s) => (await roots(s)).map(originsOf), readOnly);
        expect(seen).to.deep.equal([{ apps: 'v1' }, { apps: 'v1' }]);
      }
    });
  });

  it('are found again after the instances have moved together', async () => {
    await release('here/v1', 'apps');
    configure('here/prod', mountsYaml(['code', 'v1', '/apps']));
    await show('here/prod');
    fs.renameSync(at('here'), at('there'));
    expect(await show('there/prod', readOnly)).to.deep.equal({ apps: 'here/v1' });
  });

  it('stay as they are in a promotion, which starts nothing but hooks in the source', async () => {
    await release('debug', 'debug');
    await initInstance(at('prod'));
    const own = new ContainerModule(({ bind }) => {
      bind(TYPES.Mount).toConstantValue({
        name: 'own',
        paths: ['/own'],
        store: new MemoryNodeStore(),
      });
    });
    await show('prod', { modules: [own] });
    await cloneInstance(at('prod'), at('staging'));
    await write('staging', 'staging', 'content');

    const calls: string[] = [];
    const staging = new ContainerModule(({ bind }) => {
      bind(TYPES.Mount).toConstantValue({ name: 'debug', paths: ['/debug'], source: at('debug') });
      bind(TYPES.Observer).toConstantValue(() => void calls.push('observer'));
      bind(TYPES.Subscription).toConstantValue({ name: 'preview', handler() {} });
      bind(TYPES.CommitHook).toConstantValue((_, after) => (calls.push('hook'), after));
    });
    await cloneStatus(at('staging'), { modules: [staging] });
    await promoteChanges(at('staging'), ['/content'], { modules: [staging] });
    expect(calls).to.deep.equal(['hook']);
    const facts = (store) => [
      originsOf(store.getRoot()),
      store.getMounts().map(({ name }) => name),
      listSubscriptions(store),
    ];
    expect(await using('prod', facts, readOnly)).to.deep.equal([
      { content: 'staging' },
      ['own'],
      [],
    ]);
  });

  it('fail a replay only where it reads a release that is gone', async () => {
    for (const name of ['v1', 'v2']) await release(name, 'apps');
    configure('prod', mountsYaml(['code', 'v1', '/apps']));
    const since = await write('prod', 'first', 'content');
    await write('prod', 'second', 'content');
    configure('prod', mountsYaml(['code', 'v2', '/apps']));
    const last = await write('prod', 'third', 'content');
    fs.renameSync(at('v1'), at('away'));

    await using('prod', async (store) => {
      const seen: string[] = [];
      async function replay(filter) {
        seen.length = 0;
        for await (const { revision, changes } of observe(store, { since, ...filter })) {
          seen.push(...Array.from(changes, ({ path }) => path));
          if (revision === last) return seen;
        }
      }
      for (const filter of [
        { paths: ['/content'] },
        { excludePaths: ['/apps'] },
        { mounts: ['<default>'] },
      ]) {
        expect(await replay(filter)).to.deep.equal(['/content', '/content']);
      }
      expect(await refusal(replay({}), 'REVISION_EXPIRED')).to.include({ mount: 'code' });
      expect(seen).to.deep.equal(['/content']);
      fs.renameSync(at('away'), at('v1'));
      expect(await replay({})).to.deep.equal(['/content', '/apps', '/content']);
    });
  });
});
