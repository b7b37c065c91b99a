import { expect } from 'chai';
import { isWithin, normalizePath, splitPath } from '../../../core/paths/path.js';
import { emptyBuilder, throwsCode, tree } from '../../support/trees.js';

const limit = (action) => throwsCode(action, 'LIMIT_EXCEEDED').message;

describe('limits', () => {
  it('allows a depth of 512, and no way past it', () => {
    const root = emptyBuilder();
    let node = root;
    for (let depth = 0; depth < 512; depth++) node = node.child('d');
    const other = root.child('other');
    const { hash } = root.getNodeState();

    expect(limit(() => node.child('d'))).to.include('512');
    limit(() => other.setChildNode('d', root.child('d').getNodeState()));
    limit(() => root.child('d').moveTo(other, 'd'));
    expect(root.getNodeState().hash).to.equal(hash);
    expect(root.child('d').child('d').moveTo(other, 'd')).to.equal(true);
  });

  it('measures a name in bytes', () => {
    expect(emptyBuilder().child('é'.repeat(2048)).exists()).to.equal(true);
    expect(limit(() => emptyBuilder().child('é'.repeat(2049)))).to.include('4 KiB');
    limit(() => tree({ ['p'.repeat(4097)]: 1 }));
  });

  it('allows a value of 64 MiB', () => {
    const text = 'x'.repeat(64 * 1024 * 1024);
    expect(tree({ text }).getString('text').length).to.equal(text.length);
    expect(limit(() => tree({ text: `${text}x` }))).to.include('64 MiB');
    limit(() => tree({ list: [`${text}x`] }));
  });
});

describe('paths', () => {
  it('splits an absolute path, ignoring one trailing slash', () => {
    expect(['/', '/a/b/'].map(splitPath)).to.deep.equal([[], ['a', 'b']]);
    expect(normalizePath('/a/')).to.equal('/a');
    for (const path of ['', 'a', '//', '/a//b', '/a/../b', '/.']) {
      throwsCode(() => splitPath(path), 'INVALID_ARGUMENT');
    }
  });

  it('compares whole names', () => {
    expect(['/a', '/a/b', '/a-b', '/'].filter((path) => isWithin(path, '/a'))).to.deep.equal([
      '/a',
      '/a/b',
    ]);
  });
});
