import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { ROOT } from '../../support/cli.js';

describe('docs/microkernel.md', () => {
  it('has an example that prints what it says', () => {
    const page = readFileSync(join(ROOT, 'docs/microkernel.md'), 'utf8');
    const code = /^```js\n(.*?)^```/ms.exec(page)![1].replace('composite-node-store', './index.ts');
    const args = ['--import', 'tsx', '--input-type=module', '-e', code];
    const output = execFileSync(process.execPath, args, { cwd: ROOT, encoding: 'utf8' });
    expect(output).to.equal(/console\.log.* \/\/ (.*\n)/.exec(code)![1]);
  });
});
