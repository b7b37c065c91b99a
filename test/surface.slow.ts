import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { describeSurface, SURFACE_FILE } from '../scripts/surface.js';

describe('the public surface', () => {
  it('is as surface.txt reports it', () => {
    const [reported, found] = [readFileSync(SURFACE_FILE, 'utf8'), describeSurface()].map((text) =>
      text.split('\n'),
    );
    const only = (lines, others) => lines.filter((line) => !others.includes(line));
    expect(
      { added: only(found, reported), removed: only(reported, found) },
      'Run "npm run surface". A line that it removes may break a program',
    ).to.deep.equal({ added: [], removed: [] });
  });
});
