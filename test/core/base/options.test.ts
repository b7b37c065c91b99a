import { expect } from 'chai';
import { checkOptions, is, type Kind } from '../../../core/base/options.js';

describe('the check of options', () => {
  const check = (options: unknown, kind: Kind) => () =>
    checkOptions('run', options as { size?: unknown }, { size: kind });

  const cases: [string, Kind, accepted: unknown[], refused: unknown[]][] = [
    ['flag', is.flag, [true, false, undefined], ['true', 0, null]],
    ['count', is.count, [0, 7, Infinity], [-1, 0.5, NaN, '1']],
    ['choice', is.oneOf('a', 'b'), ['a', 'b'], ['c', ['a']]],
    ['number', is.numberIn(1, 2, '1 to 2'), [1, 1.5, 2], [0, 3, NaN, '1']],
    ['list', is.listOf(is.text, 'some names', 1), [['']], [[], [1], new Array(1), 'a']],
    ['text or null', is.orNull(is.filledText), ['a', null], ['', 1]],
    ['required text', is.required(is.text), [''], [undefined]],
  ];
  for (const [name, kind, accepted, refused] of cases) {
    it(`tells a ${name} from other values, and says what to give`, () => {
      for (const size of accepted) expect(check({ size }, kind)).not.to.throw();
      for (const size of refused) {
        expect(check({ size }, kind))
          .to.throw(`The option size is not valid. Give ${kind.wanted}.`)
          .with.property('code', 'INVALID_ARGUMENT');
      }
    });
  }

  it('refuses an unknown name, and options that are no object', () => {
    for (const name of ['sise', 'toString']) {
      expect(check({ [name]: 1 }, is.count)).to.throw(`run has no option "${name}". It has: size.`);
    }
    for (const options of [null, [], 'size']) {
      expect(check(options, is.count)).to.throw('run takes its options as an object');
    }
  });
});
