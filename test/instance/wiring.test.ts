import { expect } from 'chai';
import { Container, ContainerModule } from 'inversify';
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { addMount, checkInstance, cloneInstance, FileDataStore } from '../../index.js';
import { LevelNodeStore, MemoryNodeStore, openInstance, promoteChanges } from '../../index.js';
import { removeMount, StoreError, TYPES, type Logger } from '../../index.js';
import { LevelStorage } from '../../storage/level/level-storage.js';
import { PostgresStorage } from '../../storage/postgres/postgres-storage.js';
import { refusal } from '../support/files.js';
import { useInstances } from '../support/instances.js';

const binding = (id, value) =>
  new ContainerModule(({ bind }) => void bind(id).toConstantValue(value));

function recordingLogger(): Logger & { codes: unknown[] } {
  const codes: unknown[] = [];
  return { codes, warn: (_message, { code }) => void codes.push(code) };
}

describe('wiring an instance', () => {
  const { at, using, create, release, configure, refusesUntouched } = useInstances();
  const add = (store, name) => store.update((root) => root.child(name));

  describe('to a parent container', () => {
    const counting = new ContainerModule(({ bind }) => {
      bind(TYPES.CommitHook).toDynamicValue((context) => {
        const counter = context.get<{ commits: number }>('counter');
        return (_before, after) => (counter.commits++, after);
      });
    });
    function application() {
      const counter = { commits: 0, deactivations: 0 };
      const parent = new Container();
      parent
        .bind('counter')
        .toConstantValue(counter)
        .onDeactivation(() => void counter.deactivations++);
      return { parent, counter };
    }

    it('shares its services between instances, and leaves them bound', async () => {
      const { parent, counter } = application();
      const options = { parent, modules: [counting] };
      await create('a');
      await create('b');
      await using(
        'a',
        async (a) => {
          await using('b', (b) => add(b, 'x'), options);
          await add(a, 'x');
        },
        options,
      );
      expect(parent.get('counter')).to.equal(counter);
      expect(counter).to.deep.equal({ commits: 2, deactivations: 0 });
    });

    it("runs the parent's own hooks, before those of the modules", async () => {
      const order: string[] = [];
      const hook = (name) => (_before, after) => (order.push(name), after);
      const parent = new Container();
      parent.bind(TYPES.CommitHook).toConstantValue(hook('parent'));
      await create('a');
      await using('a', (store) => add(store, 'x'), { parent });
      const modules = [binding(TYPES.CommitHook, hook('module'))];
      await using('a', (store) => add(store, 'y'), { parent, modules });
      expect(order).to.deep.equal(['parent', 'parent', 'module']);
    });

    it('injects into the hooks that a promotion runs in the source', async () => {
      const { parent, counter } = application();
      const options = { parent, modules: [counting] };
      await create('prod', 'content');
      await cloneInstance(at('prod'), at('stage'), options);
      await using('stage', (store) => add(store, 'x'));
      await promoteChanges(at('stage'), ['/'], options);
      expect(counter.commits).to.equal(1);
      await using(
        'stage',
        async (store, stage) => {
          await add(store, 'y');
          await promoteChanges(stage, ['/'], { modules: [counting] });
        },
        { parent },
      );
      expect(counter).to.deep.equal({ commits: 2, deactivations: 0 });
    });

    it('refuses a parent or a logger that is none', async () => {
      await create('a');
      for (const name of ['parent', 'logger']) {
        await refusesUntouched(
          () => openInstance(at('a'), { [name]: {} }),
          'INVALID_ARGUMENT',
          name,
        );
      }
    });

    it('works as examples/audit-trail.ts shows', () => {
      const cwd = fileURLToPath(new URL('../..', import.meta.url));
      const argv = ['--import', 'tsx', 'examples/audit-trail.ts'];
      expect(execFileSync(process.execPath, argv, { cwd, encoding: 'utf8' })).to.equal(
        'The legal pages must stay.\nnodeAdded /legal\nrefused to remove /legal\n',
      );
    });
  });

  it('gives a bound observer its filtered change sets, even after it failed', async () => {
    const seen: string[] = [];
    const logger = recordingLogger();
    const observer = binding(TYPES.Observer, {
      options: { paths: ['/a', '/c'] },
      handler({ changes }) {
        for (const { path } of changes) seen.push(path);
        return Promise.reject(new Error('no'));
      },
    });
    await create('site');
    await using(
      'site',
      async (store) => {
        for (const name of ['a', 'b', 'c']) await add(store, name);
      },
      { modules: [observer], logger },
    );
    expect(seen).to.deep.equal(['/a', '/c']);
    expect(logger.codes).to.deep.equal(['OBSERVER_FAILED', 'OBSERVER_FAILED']);
  });

  it('gives the logger to every kind of store', async () => {
    const logger = recordingLogger();
    await create('site');
    const instance = await openInstance(at('site'), { logger });
    const level = await LevelNodeStore.open(at('level'), { logger });
    for (const store of [instance.store, level, new MemoryNodeStore({ logger })]) {
      store.diagnostics.warn('A test.', { code: 'TEST' });
    }
    await Promise.all([instance.close(), level.close()]);
    expect(logger.codes).to.deep.equal(['TEST', 'TEST', 'TEST']);
  });

  it('logs the warnings of addMount, which like removeMount resolves to nothing', async () => {
    const logger = recordingLogger();
    await create('site');
    await release('v1', 'apps');
    const mount = { name: 'code', source: at('v1'), paths: ['/apps', '/typo'] };
    const added: Promise<void> = addMount(at('site'), mount, { logger });
    expect(await added).to.equal(undefined);
    expect(logger.codes).to.deep.equal(['MOUNT_WARNING']);
    const removed: Promise<void> = removeMount(at('site'), 'code', { logger });
    expect(await removed).to.equal(undefined);
  });

  it('lets a module open a mapping of blobs, with the logger', async () => {
    const logger = recordingLogger();
    const opened: unknown[] = [];
    const kind = binding(TYPES.DataStoreKind, {
      scheme: 'split',
      open: (dir) => new FileDataStore(dir),
      openMapping(blobs, options) {
        opened.push(options.logger);
        return options.openPart(blobs.new);
      },
    });
    configure('site', 'blobs: { split: { old: ./old, new: ./new } }\n');
    await using('site', (store) => add(store, 'x'), { modules: [kind], logger });
    expect(opened).to.deep.equal([logger]);
  });

  it("asks a module's kind of storage for damage", async () => {
    const modules = [
      binding(TYPES.StorageKind, {
        scheme: 'mine',
        open: (_url, { readOnly }) => LevelStorage.open(at('db'), { readOnly }),
        findDamage: () => Promise.resolve([new StoreError('CORRUPT', 'Page 7 is damaged.')]),
      }),
    ];
    configure('site', 'store: mine://db\n');
    await using('site', (store) => add(store, 'x'), { modules });
    const { problems } = await checkInstance(at('site'), { modules });
    expect(problems.map(({ message }) => message).join()).to.include('Page 7 is damaged.');
  });

  it('refuses background uploads with any shared storage', async () => {
    // It would connect only when it is used.
    const open = () => new PostgresStorage(`postgres:///db?host=${at('no-server')}`);
    const modules = [binding(TYPES.StorageKind, { scheme: 'mine', open })];
    const blobs = '{ caching: { dir: ./cache, size: 1MB, background: true, store: ./blobs } }';
    configure('site', `store: mine://db\nblobs: ${blobs}\n`);
    const error = await refusal(openInstance(at('site'), { modules }), 'INVALID_CONFIG');
    expect(error.message).to.include('cannot upload in the background');
  });
});
