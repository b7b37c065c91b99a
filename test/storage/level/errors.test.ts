import { expect } from 'chai';
import { fromLevel } from '../../../storage/level/errors.js';

describe("LevelDB's I/O errors", () => {
  const codeFor = (text) => {
    const error = Object.assign(new Error(`IO error: ${text}`), { code: 'LEVEL_IO_ERROR' });
    return fromLevel('nodes', error, 'read').code;
  };

  it('mean damage only for a read past the end of a table', () => {
    expect(codeFor('nodes/000008.ldb: Invalid argument')).to.equal('CORRUPT');
    expect(codeFor('nodes/000008.ldb: Permission denied')).to.equal('IO_ERROR');
  });
});
