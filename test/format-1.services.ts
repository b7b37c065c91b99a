/**
 * Every release must open the cluster in fixtures/format-1-postgres: a dump of version 1 of the
 * tables, and a member's directory. Never write them again: a new version gets a new folder.
 */
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import * as cns from '../index.js';
import { ROOT } from './support/cli.js';
import { collect, useFolder } from './support/files.js';
import { PostgresServer } from './support/postgres-server.js';

const FIXTURE = join(ROOT, 'test/fixtures/format-1-postgres');
const HASH = 'd2dd9fc807534f431bbdb9f75efd64912e40d7bb9d8cb1e9d71c04f8255032c9';
const CHECKPOINT = 'd63f8835-8ca2-40bc-9a73-3d591a61fd51';
const HISTORY = [
  ['5-815d8f40d3d43950', 'Set the title'],
  ['4-bbd8574d8e37b1e7', 'Add a binary'],
  ['3-c4f5c3dcddf4a50b', 'Add an index on colour'],
];

const listIn = (root) => root.getChildNode('content').getChildNode('list');

describe('a cluster stored in format 1', () => {
  let server: PostgresServer, instance: cns.Instance;
  afterEach(() => instance?.close());
  const at = useFolder();

  before(async () => (server = await PostgresServer.start()));
  beforeEach(async () => {
    const url = (process.env.FIXTURE_DATABASE = await server.createDatabase());
    await server.query(readFileSync(join(FIXTURE, 'tables.sql'), 'utf8'), url);
    cpSync(join(FIXTURE, 'cluster'), at('cluster'), { recursive: true });
    instance = await cns.openInstance(at('cluster'));
  });
  after(async () => {
    delete process.env.FIXTURE_DATABASE;
    await server?.stop();
  });

  it('shows its content', async () => {
    const root = instance.store.getRoot();
    const content = root.getChildNode('content');
    expect(root.hash).to.equal(HASH);
    expect(content.getString('title')).to.equal('Grüße');
    const bytes = await content.getProperty('binary').getValue('Binary').bytes();
    expect(String(bytes)).to.equal('Hello, tables 1');
    expect(listIn(root).getChildNodeCount()).to.equal(99);
  });

  it('keeps its collected history, checkpoint and cursor', async () => {
    const { store } = instance;
    const entries = await collect(store.history());
    expect(entries.map(({ revision, info }) => [revision, info.message])).to.deep.equal(HISTORY);
    expect(store.checkpointInfo(CHECKPOINT)).to.deep.equal({ purpose: 'fixture' });
    expect(listIn(await store.retrieve(CHECKPOINT)).getChildNodeCount()).to.equal(100);
    expect(cns.listSubscriptions(store)[0]).to.include({ name: 'indexer', lag: 1 });
  });

  it('answers from its index, takes a commit, and passes a full check', async () => {
    const { store } = instance;
    await store.update((root) => listIn(root).child('n8').setProperty('colour', 'red'));
    const result = cns.query(store, "SELECT * FROM [nt:base] WHERE colour = 'red'");
    const paths = Array.from(result, ({ path }) => path);
    expect(paths).to.have.members(['/content/list/n7', '/content/list/n8']);
    expect(result.plan).to.deep.equal(['<default>: index on [colour]']);
    expect((await cns.checkInstance(at('cluster'), { blobs: true })).problems).to.deep.equal([]);
  });
});
