import { expect } from 'chai';
import { ContainerModule } from 'inversify';
import * as fs from 'node:fs';
import { MemoryDataStore } from '../../core/journal/memory-data-store.js';
import { MemoryNodeStore, TYPES } from '../../index.js';
import { refusal } from '../support/files.js';
import { mountsYaml, originsOf, useInstances } from '../support/instances.js';

/** A storage kind as a user would write it. Keys are in hex, which sorts as the bytes do. */
function mapKind(scheme, log: string[] = []) {
  const entries = new Map();
  return {
    scheme,
    open(location, { readOnly }) {
      log.push(`open ${location}`);
      return {
        location,
        readOnly,
        get: (key) => entries.get(key.toString('hex')),
        async write(batch) {
          for (const { key, value } of batch) {
            if (value) entries.set(key.toString('hex'), value);
            else entries.delete(key.toString('hex'));
          }
        },
        async *scan({ gte, lt, reverse, limit }) {
          const [from, to] = [gte, lt].map((key) => key.toString('hex'));
          const keys = [...entries.keys()].filter((key) => key >= from && key < to).sort();
          for (const key of (reverse ? keys.reverse() : keys).slice(0, limit)) {
            yield [Buffer.from(key, 'hex'), entries.get(key)];
          }
        },
        close: async () => void log.push('close'),
      };
    },
  };
}

const binding = (type, value) =>
  new ContainerModule(({ bind }) => void bind(type).toConstantValue(value));

const appending = (text) => (_before, after) => {
  const builder = after.builder();
  builder.setProperty('hooks', (after.getString('hooks') ?? '') + text);
  return builder.getNodeState();
};

describe("a user's inversify module", () => {
  const { at, using, release, configure, refusesUntouched, show } = useInstances();
  const add = (name) => (store) =>
    store.update((root) => root.child(name).setProperty('from', 'me'));

  it('adds a hook and a storage kind', async () => {
    await release('v1', 'apps');
    configure('prod', `store: map://one\n${mountsYaml(['code', 'v1', '/apps'])}`);
    const log = [];
    const kind = mapKind('map', log);
    const module = new ContainerModule(({ bind }) => {
      bind(TYPES.StorageKind).toConstantValue(kind);
      bind(TYPES.CommitHook).toResolvedValue(
        (config: any) => (_before, after) => {
          if (after.hasChildNode('tmp')) throw new Error(`No /tmp in ${config.dir}`);
          return after;
        },
        [TYPES.Config],
      );
    });
    const options = { modules: [module] };

    await using('prod', add('content'), options);
    const error = await refusal(using('prod', add('tmp'), options), undefined);

    expect(error.message).to.equal(`No /tmp in ${at('prod')}`);
    expect(await show('prod', options)).to.deep.equal({ apps: 'v1', content: 'me' });
    expect(log).to.deep.equal(Array(3).fill(['open map://one', 'close']).flat());
    expect(fs.existsSync(at('prod', 'nodes'))).to.equal(false);
  });

  it('runs hooks in the order of the modules, and keeps them out of mounts', async () => {
    await release('v1', 'apps');
    configure('prod', mountsYaml(['code', 'v1', '/apps']));
    const modules = ['a', 'b'].map((text) => binding(TYPES.CommitHook, appending(text)));
    const intruder = binding(TYPES.CommitHook, (_before, after) => {
      after.builder().child('apps').setProperty('x', 1);
    });

    const root = await using('prod', add('content'), { modules });

    expect(root.getString('hooks')).to.equal('ab');
    await refusal(using('prod', add('conf'), { modules: [intruder] }), 'MOUNT_READ_ONLY');
  });

  it('adds an observer, and is deactivated at close', async () => {
    configure('prod', '');
    const heard: unknown[] = [];
    const module = new ContainerModule(({ bind }) => {
      bind(TYPES.Observer)
        .toConstantValue({ contentChanged: (root) => void heard.push(originsOf(root)) })
        .onDeactivation(() => void heard.push('closed'));
    });

    await using('prod', add('content'), { modules: [module] });

    expect(heard).to.deep.equal([{}, { content: 'me' }, 'closed']);
  });

  it('adds a kind of data store', async () => {
    configure('prod', 'blobs: memory://x');
    const blobs = new MemoryDataStore();
    const modules = [binding(TYPES.DataStoreKind, { scheme: 'memory', open: () => blobs })];

    await using(
      'prod',
      async (store) => {
        const blob = await store.createBlob('bytes');
        expect(await blobs.stat(blob.id)).to.include({ length: 5 });
      },
      { modules },
    );

    expect(fs.existsSync(at('prod', 'blobs'))).to.equal(false);
  });

  it('replaces the kind for folders, and a configured mount', async () => {
    configure('prod', mountsYaml(['code', 'gone', '/apps']));
    const store = new MemoryNodeStore();
    await add('apps')(store);
    const modules = [
      binding(TYPES.StorageKind, mapKind('file')),
      binding(TYPES.Mount, { name: 'code', paths: ['/apps'], store }),
    ];

    expect(await show('prod', { modules })).to.deep.equal({ apps: 'me' });
    expect(fs.existsSync(at('prod', 'nodes'))).to.equal(false);
  });

  it('is needed for an unknown scheme, whose password is not shown', async () => {
    configure('prod', 'store: map://user:secret@one');
    const error = await refusesUntouched(() => show('prod'), 'INVALID_CONFIG', '"map"', 'module');
    expect(error.message).not.to.include('secret');
  });

  it('is refused if it is no module, or binds what is no hook', async () => {
    configure('prod', '');
    for (const modules of [[{}], 'x', [binding(TYPES.CommitHook, {})]]) {
      await refusesUntouched(() => show('prod', { modules }), 'INVALID_ARGUMENT');
    }
  });
});
