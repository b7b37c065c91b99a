import { expect } from 'chai';
import fc from 'fast-check';
import { compileLike } from '../../query/like.js';
import { addIndex, query, StoreError } from '../../index.js';
import { seeded } from '../support/trees.js';
import { ALL, storeOf, where } from './support.js';

describe('malformed queries', () => {
  let store;
  before(async () => {
    store = await storeOf({ '/a': { n: 5, t: ['x', 'y'] }, '/a/b': { n: 'z', t: 1.5 } });
    await addIndex(store, 'n');
  });

  const W = `${ALL} WHERE\n`;
  const REFUSALS: [string, string][] = [
    ['', 'line 1, column 1: expected EXPLAIN or SELECT, but found the end'],
    ['SELECT a b', 'line 1, column 10: expected AS, "," or FROM, but found "b"'],
    ['SELECT * FROM', 'column 14: expected a node type'],
    ['SELECT a, a FROM t', 'column 11: two columns are named "a"'],
    ['SELECT x.a FROM t AS s', 'column 8: expected the selector "s", but found "x"'],
    [`${W}a = 'x`, "line 2, column 5: expected ' to close the string"],
    [`${W}[a = 1`, 'line 2, column 1: expected ] to close the name'],
    [`${W}(a = 1`, 'line 2, column 7: expected AND, OR or ")", but found the end'],
    [`${W}a = b`, "line 2, column 5: expected a 'string', a number"],
    [`${W}a = NULL`, 'Write IS NULL'],
    [`${W}a = $constructor`, 'line 2, column 5: expected a value to be bound to "$constructor"'],
    [`${W}a = CAST('x' AS LONG)`, 'line 2, column 5: expected a 64-bit integer'],
    [`${W}a LIKE 'x\\'`, 'line 2, column 8: expected a character after'],
    [`${W}ISCHILDNODE([a])`, 'line 2, column 13: "a" is not an absolute path'],
    [`${W}[../a] = 1`, 'line 2, column 1: expected a relative path'],
    [`${W}CONTAINS(*, 'x')`, 'full-text search (CONTAINS) is not supported'],
    [`${ALL} ORDER BY SCORE()`, 'full-text search (SCORE) is not supported'],
    ['SELECT b.x FROM t AS a INNER JOIN t AS b ON a.x = b.x', 'column 24: joins (JOIN) are not'],
    [`${ALL} JOIN t`, 'joins (JOIN) are not supported'],
    [`${ALL} UNION ${ALL}`, 'UNION is not supported'],
  ];
  for (const [text, message] of REFUSALS) {
    it(`say ${message}`, () => {
      expect(() => query(store, text))
        .to.throw(message)
        .with.property('code', 'INVALID_QUERY');
    });
  }

  it('meet a limit when deep or huge, not the end of the stack', () => {
    const texts = ['(', 'NOT ', 'LOWER('].map((open) => W + open.repeat(100_000));
    texts.push(`${W}a = ${'CAST('.repeat(100_000)}`, `${W}a LIKE '${'%a'.repeat(501)}'`);
    texts.push(`${W}a IN (${'1,'.repeat(10_000)}1)`);
    for (const text of [...texts, ALL + ' '.repeat(1 << 20)]) {
      expect(() => query(store, text))
        .to.throw()
        .with.property('code', 'LIMIT_EXCEEDED');
    }
    const bindings = { v: 'x'.repeat(600_000) };
    expect(() => where(store, 'n IN ($v, $v)', { bindings })).to.throw('characters in all');
    expect(where(store, `${'('.repeat(100)}n = 5${')'.repeat(100)}`)).to.deep.equal(['/a']);
    expect(where(store, `${"n='z' OR ".repeat(2000)}n = 5`)).to.deep.equal(['/a', '/a/b']);
    expect(where(store, `n = 5.${'0'.repeat(200_000)}1`)).to.deep.equal([]);
  });

  it('either run or give a position, whatever is cut out or put in', () => {
    const valid = [
      "EXPLAIN SELECT s . n AS m , * FROM [t] AS s WHERE NAME ( s ) LIKE 'a%' ORDER BY n DESC",
      "SELECT * FROM [nt:base] WHERE n IN ( 5 , $v ) OR NOT ( LOWER ( t ) <= 'x' ) LIMIT 1 OFFSET 1",
      "SELECT t FROM [nt:base] WHERE ISCHILDNODE ( [/a] ) AND [b/n] = CAST ( '5' AS DOUBLE )",
      'SELECT * FROM [nt:base] WHERE n = 1.5 AND t IS NOT NULL ORDER BY LENGTH ( t ) , n',
    ].map((text) => text.split(' '));
    const odd = [
      "'",
      '[',
      ']',
      '/*',
      '$',
      '\n',
      '\0',
      '\ud800',
      '1e999999999',
      '1e9999999999',
      '[]',
    ];
    const piece = fc.oneof(fc.constantFrom(...valid.flat(), ...odd), fc.string({ unit: 'binary' }));
    const edit = fc.tuple(fc.nat(30), fc.nat(2), fc.array(piece, { maxLength: 2 }));
    const outcomes = { ran: 0, refused: 0 };
    fc.assert(
      fc.property(fc.constantFrom(...valid), fc.array(edit, { maxLength: 3 }), (base, edits) => {
        const words = [...base];
        for (const [at, cut, added] of edits) words.splice(at % base.length, cut, ...added);
        try {
          Array.from(query(store, words.join(' '), { bindings: { v: [1, 2] } }));
          outcomes.ran++;
        } catch (error) {
          if (!(error instanceof StoreError) || error.code !== 'INVALID_QUERY') throw error;
          expect(error.message).to.match(/^Query, line \d+, column \d+: /);
          outcomes.refused++;
        }
      }),
      seeded(2000),
    );
    expect(Math.min(outcomes.ran, outcomes.refused)).to.be.above(100);
  });
});

describe('LIKE', () => {
  it('agrees with a regular expression', () => {
    const parts = { a: 'a', b: 'b', '😀': '😀', '%': '.*', _: '.', '\\%': '%', '\\\\': '\\\\' };
    const pattern = fc.array(fc.constantFrom(...Object.keys(parts)), { maxLength: 5 });
    const text = fc.string({ unit: fc.constantFrom(...'aab😀%\\\n'), maxLength: 5 });
    fc.assert(
      // The padding moves the pattern across a word of the automaton's state.
      fc.property(pattern, text, fc.nat(34), (like, value, padding) => {
        const regex = new RegExp(`^${like.map((part) => parts[part]).join('')}$`, 'su');
        const pad = 'x'.repeat(padding);
        return compileLike(pad + like.join(''))(pad + value) === regex.test(value);
      }),
      seeded(5000),
    );
  });

  it('finishes on patterns that are made to backtrack', () => {
    const text = 'a'.repeat(100_000);
    for (const unit of ['%a', '%_', '%%', 'a_']) {
      const matches = compileLike(`%${unit.repeat(499)}b`);
      expect([matches(text), matches(`${text}b`)]).to.deep.equal([false, true]);
    }
  });
});
