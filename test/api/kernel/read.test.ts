import { Readable } from 'node:stream';
import { expect } from 'chai';
import { MicroKernel } from '../../../index.js';
import { rejectsCode } from '../../support/trees.js';
import { onEveryStore } from './support.js';

const N = ':childNodeCount';

onEveryStore('MicroKernel reads', (t) => {
  const keys = async (filter, offset = 0, max = -1) =>
    Object.keys(await t.json('/f', null, 0, offset, max, filter));
  let base;
  beforeEach(async () => {
    const f = '{"p":1,"q":2,"foo":{},"foo1":{},"foo2":{},"-x":{},"a*b":{},"axb":{}}';
    base = await t.kernel.commit('/', `+"t":{"p":"v","a":{"q":1,"x":{},"y":{}},"b":{}} +"f":${f}`);
  });

  it('fills in as many levels as the depth, by default one', async () => {
    expect(await t.json('/t', null, 0)).to.deep.equal({ p: 'v', [N]: 2, a: {}, b: {} });
    const a = { q: 1, [N]: 2, x: {}, y: {} };
    expect(await t.json('/t', base)).to.deep.equal({ p: 'v', [N]: 2, a, b: { [N]: 0 } });
    expect((await t.json('/t', base, 2)).a.x).to.deep.equal({ [N]: 0 });
  });

  it('applies the offset to the top, and the limit to every level', async () => {
    await t.kernel.commit('/t', '^":childOrder":["nam:b","nam:a"]');
    const page = await t.json('/t', null, 1, 1, 1, '{"properties":[":childNodeCount"]}');
    expect(page).to.deep.equal({ [N]: 2, a: { [N]: 2, x: {} } });
    expect(await t.json('/t', base, 0, 0, 0)).to.deep.equal({ p: 'v', [N]: 2 });
    const pages = await Promise.all([0, 2, 4, 6].map((at) => keys('{properties:[]}', at, 2)));
    expect(pages.flat())
      .to.have.length(6)
      .and.deep.equal(await keys('{properties:[]}'));
  });

  it('keeps old revisions, and refuses unknown ones and bad arguments', async () => {
    await t.kernel.commit('', '-"/t"');
    expect(await t.kernel.getNodes('/t')).to.equal(null);
    expect(await t.kernel.nodeExists('/t', null)).to.equal(false);
    expect(await t.kernel.nodeExists('/t', base)).to.equal(true);
    expect(await t.kernel.getChildNodeCount('/t', base)).to.equal(2);
    await rejectsCode(() => t.kernel.getChildNodeCount('/t'), 'NOT_FOUND');
    for (const method of ['getNodes', 'nodeExists', 'getChildNodeCount']) {
      await rejectsCode(() => t.kernel[method]('/', 'unknown'), 'REVISION_NOT_FOUND');
      for (const path of ['/f/', 'f', '', undefined, 5]) {
        await rejectsCode(() => t.kernel[method](path), 'INVALID_ARGUMENT');
      }
    }
    for (const rest of [['1'], [0, -1], [0, 0, 1.5], [0, 0, 0, {}]]) {
      await rejectsCode(() => t.kernel.getNodes('/', null, ...rest), 'INVALID_ARGUMENT');
    }
  });

  it('filters names by globs', async () => {
    const filter = '{"nodes":["foo*","-foo1"],"properties":["*","-:childNodeCount","-q"]}';
    expect(await keys(filter)).to.deep.equal(['p', 'foo', 'foo2']);
    expect(await keys(filter, 0, 1)).to.deep.equal(['p', 'foo']);
    const nodes = (...globs) => keys(JSON.stringify({ nodes: globs, properties: [] }));
    expect(await nodes('\\-x', 'a\\*b')).to.have.members(['-x', 'a*b']);
    expect(await nodes('a*b')).to.have.members(['axb', 'a*b']);
    expect(await nodes('-foo')).to.deep.equal([]);
    expect(await keys('')).to.deep.equal(await keys('{"nodes":["*"],"properties":["*"]}'));
    await rejectsCode(() => keys(filter, 1), 'INVALID_ARGUMENT');
    await rejectsCode(() => keys('{"node":["*"]}'), 'INVALID_INPUT');
  });

  it('sends :hash and :id only when named, and finds nodes by them', async () => {
    expect(await keys('{"properties":["*"]}'))
      .not.to.include(':hash')
      .and.not.to.include(':id');
    const top = await t.json('/t', null, 2, 0, -1, '{properties:["*", ":hash", ":id"]}');
    expect(top.a.x[':hash']).to.equal(top.b[':hash']).and.not.equal(top.a[':hash']);
    const a = await t.kernel.getNodes('/t/a');
    await t.kernel.commit('', '-"/t"');
    expect(await t.kernel.getNodes(top.a[':hash'], 'ignored')).to.equal(a);
    expect(await new MicroKernel(t.store).getNodes(top.a[':id'], 'ignored')).to.equal(a);
    expect(await t.kernel.getNodes('0'.repeat(64))).to.equal(null);
  });

  it('gives JSON that can be added as it is', async () => {
    await t.kernel.commit('/', `+"copy":${await t.kernel.getNodes('/t', null, -1)}`);
    const root = t.store.getRoot();
    expect(root.getChildNode('copy').hash).to.equal(root.getChildNode('t').hash);
  });

  it('refuses a property and a child of one name, unless one is filtered out', async () => {
    await t.store.update((root) => root.child('t').child('p'));
    expect((await rejectsCode(() => t.json('/t'), 'INVALID_NAME')).path).to.equal('/t/p');
    await rejectsCode(() => t.kernel.diff(base), 'INVALID_NAME');
    expect((await t.json('/t', null, 0, 0, -1, '{"nodes":[]}')).p).to.equal('v');
  });

  it('stores equal bytes under one id, closes the stream, and reads ranges', async () => {
    const stream = Readable.from(['01234', '56789']);
    const id = await t.kernel.write(stream);
    expect(stream.destroyed).to.equal(true);
    expect(await t.kernel.write(Buffer.from('0123456789'))).to.equal(id);
    expect(await t.kernel.getLength(id)).to.equal(10);
    const buffer = Buffer.from('......');
    expect(await t.kernel.read(id, 2, buffer, 1, 2)).to.equal(2);
    expect(await t.kernel.read(id, 9, buffer, 4, 2)).to.equal(1);
    for (const at of [10, 99]) expect(await t.kernel.read(id, at, buffer, 0, 6)).to.equal(0);
    expect(String(buffer)).to.equal('.23.9.');
    await rejectsCode(() => t.kernel.read(id, 0, buffer, 4, 3), 'INVALID_ARGUMENT');
    await rejectsCode(() => t.kernel.getLength('0'.repeat(64)), 'BLOB_NOT_FOUND');
    await rejectsCode(() => t.kernel.read('x', 0, buffer, 0, 1), 'BLOB_NOT_FOUND');
  });
});
