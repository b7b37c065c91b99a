import { expect } from 'chai';
import { createCommitInfo } from '../../../core/contracts/commit-info.js';
import { editorByPath, EditorHook } from '../../../core/commit/editor.js';
import { read, tree } from '../../support/trees.js';

const info = createCommitInfo('', 0, [], false);
const run = (before, after, ...providers) =>
  new EditorHook(...providers).processCommit(tree(before), tree(after), info);

/** Logs each callback, and passes over children named `skip`. */
function logger(log, label, skip?): any {
  const listen = (_, event: string) => (item) => {
    const name = typeof item === 'string' ? item : item.name;
    log.push(name ? `${label}.${event}(${name})` : `${label}.${event}`);
    return event.startsWith('child') && name !== skip ? logger(log, name, skip) : null;
  };
  return new Proxy({}, { get: listen });
}

const logging = (log, label = 'root', skip?) => ({
  getRootValidator: () => logger(log, label, skip),
});

describe('editors and validators', () => {
  it('walks an added subtree depth first', () => {
    const log = [];
    run({}, { a: { p: 1 } }, logging(log));
    expect(log.join(' ')).to.equal(
      'root.enter root.childNodeAdded(a) a.enter a.propertyAdded(p) a.leave root.leave',
    );
  });

  it('walks changed and deleted subtrees, and no others', () => {
    const log = [];
    run({ a: { p: 1 }, b: { c: { q: 1 } }, same: {} }, { a: { p: 2 }, same: {} }, logging(log));
    expect(log.join(' ')).to.equal(
      'root.enter root.childNodeChanged(a) a.enter a.propertyChanged(p) a.leave ' +
        'root.childNodeDeleted(b) b.enter b.childNodeDeleted(c) c.enter c.propertyDeleted(q) ' +
        'c.leave b.leave root.leave',
    );
  });

  it('tells editors by path what any other hears, each for its own path', () => {
    const before = { a: { p: 1 }, b: { c: { q: 1 } }, same: {} };
    const after = { a: { p: 2, d: { r: 1 } }, same: {} };
    const [plain, byPath]: string[][] = [[], []];
    const getRootValidator = () => editorByPath((path) => logger(byPath, path));
    run(before, after, logging(plain), { getRootValidator });
    const paths = { root: '/', a: '/a', b: '/b', c: '/b/c', d: '/a/d' };
    expect(byPath).to.deep.equal(plain.map((line) => line.replace(/^\w+/, (name) => paths[name])));
    expect(byPath).to.include.members(['/b/c.propertyDeleted(q)', '/a/d.propertyAdded(r)']);
  });

  it('passes over the subtree of a path that is given no editor', () => {
    const asked = (skip) => {
      const paths: string[] = [];
      const editorAt = (path) => (paths.push(path), path === skip ? undefined : {});
      run({}, { a: { b: { c: {} } } }, { getRootValidator: () => editorByPath(editorAt) });
      return paths;
    };
    expect(asked('/a/b')).to.deep.equal(['/', '/a', '/a/b']);
    expect(asked('/')).to.deep.equal(['/']);
    expect(() => editorByPath({} as any)).to.throw('a function from a path');
  });

  it('shares one walk, in which each may pass over a subtree', () => {
    const log = [];
    const absent = { getRootValidator: () => null };
    run({}, { a: {} }, logging(log, 'one', 'a'), absent, logging(log, 'two'));
    expect(log.join(' ')).to.equal(
      'one.enter two.enter one.childNodeAdded(a) two.childNodeAdded(a) a.enter a.leave ' +
        'one.leave two.leave',
    );
  });

  it('adds what an editor writes, unheard by the others', () => {
    const log = [];
    const stamp = (builder) => ({
      childNodeAdded: (name) => stamp(builder.child(name).setProperty('stamped', true)),
    });
    const editor = { getRootEditor: (_before, _after, builder) => stamp(builder) };
    expect(read(run({}, { a: { b: {} } }, editor, logging(log)))).to.deep.equal({
      a: { stamped: true, b: { stamped: true } },
    });
    expect(log.join()).to.not.include('stamped');
  });

  it('stops at a throw, without leave', () => {
    const log = [];
    const refuse = { getRootValidator: () => ({ propertyAdded: () => expect.fail('refused') }) };
    expect(() => run({}, { p: 1, a: {} }, refuse, logging(log))).to.throw('refused');
    expect(log).to.deep.equal(['root.enter']);
  });
});
