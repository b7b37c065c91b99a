import { writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { cnsWith, head, inTemporaryFolder, json, ok, refused } from '../support/cli.js';

describe('cns commit', () => {
  inTemporaryFolder();
  before(async () => {
    await ok('init a');
    await ok('init b');
  });

  it('reads a UTF-16 file or stdin, and takes what diff writes', async () => {
    writeFileSync('in.jsop', '\ufeff+"t":{"n":9007199254740993,"é\\u009b":{}}\r\n', 'utf16le');
    const [{ committed }] = await json('-C a commit in.jsop -m First');
    expect(committed).to.equal(true);
    await cnsWith({ stdin: '^"p":"nam:x"' }, '-C a commit --path /t');
    const lines = await ok('diff b a --format jsop');
    expect(lines).to.deep.equal(['+"/t":{"n":9007199254740993,"p":"nam:x","é\\u009b":{}}']);
    expect((await json('diff a b --format jsop'))[0]).to.deep.equal({ jsop: '-"/t"' });
    expect((await cnsWith({ stdin: lines[0] }, '-C b commit -')).stdout).to.match(/^Committed /);
    expect(await ok('diff a b --format jsop')).to.deep.equal([]);
    expect((await cnsWith({}, '-C b commit')).stdout).to.equal('Nothing changed\n');
  });

  it('saves nothing for bad JSOP, a missing file or a conflict', async () => {
    const base = await head('a');
    await ok('-C a set / q=1');
    const before = await head('a');
    writeFileSync('bad.jsop', '+"x":{}\n^"p" 1');
    expect(await refused('INVALID_INPUT', '-C a commit bad.jsop')).to.include(
      'bad.jsop, line 2, column 6: expected ":"',
    );
    await refused('NOT_FOUND', '-C a commit missing.jsop');
    writeFileSync('late.jsop', '^"q":2');
    await refused('CONFLICT', `-C a commit late.jsop --base ${base}`);
    expect(await head('a')).to.equal(before);
  });
});
