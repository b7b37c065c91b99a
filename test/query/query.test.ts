import { expect } from 'chai';
import { QueryEngine } from '../../query/query-engine.js';
import { addIndex, CompositeNodeStore, query } from '../../index.js';
import { ALL, pathsOf, storeOf, where } from './support.js';

const date = (value) => ({ value, type: 'Date' });
const NODES = {
  '/a': { n: 5, title: "It's 100%", tags: ['x', 'y'], 'jcr:primaryType': 'cq:Page', ':secret': 1 },
  '/a/jcr:content': { title: 'Home', at: date('2026-01-01T01:00:00.000+01:00') },
  '/b': { n: '5', tags: [], flag: false, 'jcr:mixinTypes': ['cq:Page'] },
  '/c': { n: 5.5, tags: ['x'], data: Buffer.from('abc'), at: date('2026-01-01T00:30:00.000Z') },
  '/d': { n: { value: '10.00', type: 'Decimal' }, big: 9007199254740993n },
  '/:hidden/e': { n: 5 },
};
const CASES: [string, string][] = [
  ['n = 5', '/a /b'],
  ["n = '5'", '/a /b'],
  ['n = 5.0', '/a'],
  ['n = 5.5', '/c'],
  ['n = 1e1', '/d'],
  ['n < 5.5', '/a /b'],
  ['n >= 10', '/b /d'],
  ['n <> 5', '/c /d'],
  ["n = 'five'", ''],
  ['n IN (5.5, 10)', '/c /d'],
  ['n NOT IN (5)', '/c /d'],
  ['big = 9007199254740993', '/d'],
  ['big = 9007199254740992', ''],
  ["flag = 'FALSE'", '/b'],
  ["flag = 'no' OR flag = 1", ''],
  ["at = '2026-01-01T00:00:00.000Z'", '/a/jcr:content'],
  ["at > CAST('2026-01-01T02:00:00.000+02:00' AS DATE)", '/c'],
  ["tags = 'x' AND tags = 'y'", '/a'],
  ["tags <> 'x'", '/a'],
  ["tags IS NOT NULL AND NOT tags = 'y'", '/b /c'],
  ['n IS NULL', '/ /a/jcr:content'],
  ["n = 10 OR n = 5 AND tags = 'y'", '/a /d'],
  ["(n = 10 OR n = 5) AND tags = 'y'", '/a'],
  ["title LIKE 'It''s ___\\%'", '/a'],
  ["title NOT LIKE 'H%'", '/a'],
  ["LOWER(title) = 'home' AND upper(title) = 'HOME'", '/a/jcr:content'],
  ["[jcr:content/title] = 'Home'", '/a'],
  ["NAME() = 'jcr:content' AND LOCALNAME() = 'content'", '/a/jcr:content'],
  ["[jcr:path] IN ('/b', 'junk', '/none')", '/b'],
  ['LENGTH(data) = 3', '/c'],
  ["data = 'abc'", ''],
  ['ISDESCENDANTNODE([/a])', '/a/jcr:content'],
  ["ISCHILDNODE('/') /* not deeper */", '/a /b /c /d'],
  ['ISSAMENODE([/]) OR ISSAMENODE([nt:base], [/b])', '/ /b'],
  ['ISDESCENDANTNODE([/]) OR ISCHILDNODE([/a]) OR ISSAMENODE([/b])', '/a /a/jcr:content /b /c /d'],
  ['ISCHILDNODE([/:hidden]) OR [:secret] = 1', ''],
];

for (const indexed of [false, true]) {
  describe(`conditions, ${indexed ? 'with' : 'without'} indexes`, () => {
    let store;
    before(async () => {
      store = await storeOf(NODES);
      const names = 'n big flag at tags title data jcr:primaryType jcr:mixinTypes'.split(' ');
      for (const name of indexed ? names : []) await addIndex(store, name);
    });

    for (const [condition, paths] of CASES) {
      it(condition, () => expect(where(store, condition).join(' ')).to.equal(paths));
    }

    it('selects by primary or mixin type', () => {
      expect(pathsOf(store, 'select p.* from [cq:Page] as p')).to.have.members(['/a', '/b']);
    });

    it('binds values as values, and an array as the list of IN', () => {
      const bindings = { text: "x' OR n = '5", list: [10, 5.5], at: new Date('2026-01-01') };
      expect(where(store, 'tags = $text', { bindings })).to.deep.equal([]);
      expect(where(store, 'n IN ($list)', { bindings })).to.include.members(['/c', '/d']);
      expect(where(store, 'at = $at', { bindings })).to.deep.equal(['/a/jcr:content']);
    });

    it('treats what may not be read as absent', () => {
      const canRead = (path) => !path.startsWith('/a/jcr:content') && path !== '/b';
      const engine = new QueryEngine(() => store.getRoot(), { canRead });
      const rows = (text) => Array.from(engine.executeQuery(text), ({ values }) => values);
      expect(rows(`${ALL} WHERE title = 'Home' OR [jcr:content/title] = 'Home'`)).to.deep.equal([]);
      expect(rows('SELECT n, [jcr:content/title] FROM [nt:base] WHERE n = 5')).to.eql([{ n: 5n }]);
    });
  });
}

describe('query results', () => {
  const many = () =>
    storeOf(Object.fromEntries(Array.from({ length: 3000 }, (_, n) => [`/${n}`, { n, m: n % 2 }])));

  it('name their columns, and keep types', async () => {
    const store = await storeOf(NODES);
    const result = query(store, 'SELECT n AS m, NAME(), none FROM [cq:Page] WHERE tags = "x"');
    const [row] = result;
    expect(result.columns).to.deep.equal(['m', 'NAME()', 'none']);
    expect(row.values).to.deep.equal({ m: 5n, 'NAME()': 'a' });
    expect(row.properties.map(({ type }) => type)).to.deep.equal(['Long', 'Name']);
    const [all] = query(store, `${ALL} WHERE ISSAMENODE([/a])`);
    expect(all.values).to.have.all.keys('n', 'title', 'tags', 'jcr:primaryType');
  });

  it('take __proto__ as a name like any other', async () => {
    const [row] = query(await storeOf({ '/': { ['__proto__']: ['x'], z: 'y' } }), ALL);
    expect(Object.entries(row.values)).to.deep.equal([
      ['__proto__', ['x']],
      ['z', 'y'],
    ]);
  });

  it('sort missing values first, numbers by size, and dates by instant', async () => {
    const store = await storeOf(NODES);
    expect(pathsOf(store, `${ALL} ORDER BY n`).join(' ')).to.equal('/ /a/jcr:content /a /c /d /b');
    expect(pathsOf(store, `${ALL} ORDER BY at DESC LIMIT 2`)).to.eql(['/c', '/a/jcr:content']);
  });

  it('page within the LIMIT and OFFSET of the statement', async () => {
    const store = await many();
    const text = `${ALL} ORDER BY m DESC, n DESC LIMIT 3 OFFSET 1`;
    expect(pathsOf(store, text)).to.deep.equal(['/2997', '/2995', '/2993']);
    expect(pathsOf(store, text, { offset: 1, limit: 5 })).to.deep.equal(['/2995', '/2993']);
    expect(pathsOf(store, text, { limit: 0 })).to.deep.equal([]);
    expect(pathsOf(store, ALL, { offset: 5, limit: 2 })).to.eql(pathsOf(store, ALL).slice(5, 7));
  });

  it('read no more than they need, and no more than maxReads', async () => {
    const store = await many();
    expect(pathsOf(store, ALL, { limit: 3, maxReads: 3 })).to.have.length(3);
    expect(where(store, 'ISSAMENODE([/7]) AND m = 1', { maxReads: 1 })).to.deep.equal(['/7']);
    expect(() => where(store, 'n = 7', { maxReads: 100 })).to.throw(/limit of 100 nodes/);
    for (const name of ['m', 'n']) await addIndex(store, name);
    expect(where(store, 'm = 1 AND n = 7', { maxReads: 1 })).to.deep.equal(['/7']);
    expect(where(store, 'ISSAMENODE([/7]) AND m = 1', { maxReads: 1 })).to.deep.equal(['/7']);
  });

  it('come from the tree as it was at the call', async () => {
    const store = await storeOf({ '/a': {} });
    const result = query(store, ALL);
    await store.update((root) => root.getChildNode('a').remove());
    expect([...result]).to.have.length(2);
  });

  it('let the event loop abort a traversal that finds nothing', async () => {
    const store = await many();
    const control = new AbortController();
    const slow = Array.from({ length: 200 }, () => 'n < 0').join(' OR ');
    const rows = query(store, `${ALL} WHERE ${slow}`, { signal: control.signal });
    setImmediate(() => control.abort(new Error('enough')));
    const outcome = await rows[Symbol.asyncIterator]().next().catch(String);
    expect(outcome).to.equal('Error: enough');
  });

  it('refuse bad options', async () => {
    const store = await storeOf({});
    const bad = [
      { limit: -1 },
      { offset: 0.5 },
      { bindings: new Map() },
      { limt: 1 },
      { signal: 1 },
    ];
    for (const options of bad) {
      expect(() => pathsOf(store, ALL, options))
        .to.throw()
        .with.property('code', 'INVALID_ARGUMENT');
    }
  });
});

describe('EXPLAIN', () => {
  it('says which stores use an index, and why the others do not', async () => {
    const [global, apps, libs] = await Promise.all(
      ['/content/a', '/apps/a', '/libs/a'].map((path) => storeOf({ [path]: { k: 1 } })),
    );
    for (const store of [global, apps]) await addIndex(store, 'k');
    const mounts = [
      { name: 'apps', paths: ['/apps'], store: apps },
      { name: 'libs', paths: ['/libs'], store: libs },
    ];
    const store = await CompositeNodeStore.open({ global, mounts });
    const explain = (rest) => [...query(store, `EXPLAIN ${ALL} WHERE ${rest}`)][0].values.plan;

    expect(where(store, 'k = 1')).to.deep.equal(['/apps/a', '/content/a', '/libs/a']);
    expect(where(store, '[libs/a/k] = 1')).to.deep.equal(['/']);
    expect(explain('k = 1')).to.equal(
      '<default>: index on [k]\napps: index on [k]\nlibs: traverse /libs (no index on [k])',
    );
    expect(explain('k > 1 AND ISDESCENDANTNODE([/apps]) ORDER BY k LIMIT 5')).to.equal(
      'apps: traverse the descendants of /apps\nsort in memory, keeping 5',
    );
  });
});
