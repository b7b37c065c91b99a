import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import * as library from '../index.js';

const read = (file) => readFileSync(new URL(`../${file}`, import.meta.url), 'utf8');
const captures = (text, pattern) => Array.from(text.matchAll(pattern), (match) => match[1]);

describe('the public surface', () => {
  it('has no export that the library page leaves out', () => {
    const page = read('docs/api.md');
    const missing = Object.keys(library).filter((name) => !new RegExp(`\\b${name}\\b`).test(page));
    expect(missing).to.deep.equal([]);
  });

  it('has exactly the error codes that the errors page lists', () => {
    const codes = captures(read('core/base/errors.ts'), /^ {2}\| '([A-Z_]+)'/gm);
    expect(codes).to.include('CONFLICT');
    expect(
      captures(read('docs/errors.md').split('## Warnings')[0], /^\| `([A-Z_]+)`/gm),
    ).to.have.members(codes);
  });
});
