import { expect } from 'chai';
import { escapeGlob, hasWildcard, topOfGlob } from '../../../core/paths/glob.js';
import { PathSelection } from '../../../core/paths/path-selection.js';

const selected = (selection: PathSelection, paths: string) =>
  paths
    .split(' ')
    .filter((path) => selection.at(path).isSelected)
    .join(' ');

describe('PathSelection', () => {
  it('covers the subtree of a match, and lets an exclusion win', () => {
    const selection = PathSelection.of(['/a/*/en', '/a/b/secret/c'], ['**/secret']);
    expect(
      selected(selection, '/a /a/b /a/b/en /a/b/en/c /a/b/en/secret/c /a/b/secret/c'),
    ).to.equal('/a/b/en /a/b/en/c');
  });

  it('reads an escaped star as a star, and other backslashes as themselves', () => {
    expect(selected(PathSelection.of(['/a\\*']), '/a* /ab /a\\b')).to.equal('/a*');
    expect(selected(PathSelection.of(['/a\\\\*']), '/a* /ab /a\\b')).to.equal('/a\\b');
    for (const path of ['/*', '/**', '/a\\*', '/a\\\\*b*', '/a\\', '/\\b/*\\']) {
      expect([topOfGlob(escapeGlob(path)), hasWildcard(escapeGlob(path))]).to.eql([path, false]);
    }
    expect(() => PathSelection.of(['/a**'])).to.throw('part of a name');
  });

  it('by depth, lifts only a plain denial, and only for a rule that spells it out', () => {
    const paths = '/a /a/b /a/b/x /a/c/x';
    const allowed = (allow: string[], deny: string[]) =>
      selected(PathSelection.byDepth(allow, deny), paths);
    expect(allowed(['/', '/a/b/x'], ['/a/b'])).to.equal('/a /a/b/x /a/c/x');
    expect(allowed(['/', '/a/b/x'], ['/a/b/**'])).to.equal('/a /a/c/x');
    expect(allowed(['/a/*/x'], ['/a'])).to.equal('/a/b/x /a/c/x');
    expect(allowed(['**/x'], ['/a/b'])).to.equal('/a/c/x');
    expect(allowed(['/a/**'], ['/a/b'])).to.equal('/a /a/c/x');
    expect(allowed(['/a/**'], ['/a'])).to.equal('');
  });
});
