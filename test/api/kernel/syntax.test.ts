import { expect } from 'chai';
import { parseJsop } from '../../../api/kernel/jsop-parser.js';
import { Globs } from '../../../api/kernel/name-filter.js';
import { throwsCode } from '../../support/trees.js';

describe('malformed JSOP', () => {
  for (const [jsop, column, expected] of [
    ['x', 1, 'an operation'],
    ['+a', 2, 'a path in double quotes'],
    ['+""', 2, 'a path that is not empty'],
    ['+"a" {}', 6, '":"'],
    ['+"a":1', 6, '"{"'],
    ['+"a":{"p" 1}', 11, '":"'],
    ['+"a":{"p":1', 12, '"," or "}", but found the end'],
    ['+"a":{"p":1,}', 13, 'a name'],
    ['+"a":{"p":null}', 11, 'a value or "{"'],
    ['+"a":{"p":1,"p":{}}', 13, '"p" only once'],
    ['^"p":{}', 6, 'a value or null (a diff cut off'],
    ['^"p":truth', 6, 'a value'],
    ['^"p":[1,"a"]', 9, 'another Long'],
    ['^"p":[[1]]', 7, 'a string, a number'],
    ['^"p":01', 7, 'an operation'],
    ['^"p":"a', 8, 'the closing quote'],
    ['^"p":"a\n"', 8, 'the closing quote'],
    ['^"p":"\\x"', 7, 'an escape'],
    ['>"a":', 6, 'a path'],
  ] as [string, number, string][]) {
    it(`says where ${JSON.stringify(jsop)} goes wrong, and what was expected`, () => {
      const { message } = throwsCode(() => parseJsop(`-"x"\r\n${jsop}`, '/'), 'INVALID_INPUT');
      expect(message).to.include(`JSOP, line 2, column ${column}: expected ${expected}`);
    });
  }

  it('stops at the depth limit', () => {
    throwsCode(() => parseJsop(`+"a":${'{"a":'.repeat(1e6)}`, '/'), 'LIMIT_EXCEEDED');
    throwsCode(() => parseJsop(`-"${'/a'.repeat(1e5)}"`, ''), 'LIMIT_EXCEEDED');
    throwsCode(() => parseJsop(`^"a":${'['.repeat(1e6)}`, '/'), 'INVALID_INPUT');
  });
});

describe('globs', () => {
  it('answer for patterns that are made to backtrack', () => {
    const globs = new Globs([`${'*a'.repeat(2000)}*b`, `${'*'.repeat(1e5)}c`]);
    expect(globs.allows('a'.repeat(4096))).to.equal(false);
    expect(globs.allows(`${'a'.repeat(4095)}b`)).to.equal(true);
  });
});
