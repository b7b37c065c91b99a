import { expect } from 'chai';
import { cnsWith, inTemporaryFolder, json, ok, refused } from '../support/cli.js';

describe('cns query', () => {
  inTemporaryFolder();
  const SELECT = 'SELECT n, t FROM [nt:base] WHERE n > $least ORDER BY n DESC';
  before(async () => {
    await ok('init .');
    await ok('set /a n={Long}5 t=\u001b[2J');
    await ok('set /b n={Long}10');
  });

  it('prints a path and its columns a line, harmless to a terminal', async () => {
    const lines = await ok('query --bind least=1', SELECT);
    expect(lines).to.have.length(2);
    expect(lines[0]).to.equal('/b  n={Long}10');
    expect(lines[1]).to.match(/^\/a {2}n=\{Long\}5 {2}t=\\u001b/i);
  });

  it('prints typed JSON, a page at a time', async () => {
    expect(await json('query --bind least={Long}1 --limit 1', SELECT)).to.deep.equal([
      { path: '/b', props: { n: { type: 'Long', multiple: false, values: ['10'] } } },
    ]);
  });

  it('explains a statement from stdin', async () => {
    const stdin = '\ufeffEXPLAIN SELECT *\r\nFROM [nt:base] WHERE n = 5;\r\n';
    const { stdout } = await cnsWith({ stdin }, 'query -');
    expect(stdout).to.equal('<default>: traverse / (no index on [n])\n');
  });

  it('refuses a statement that is not UTF-8', async () => {
    const stdin: any = Buffer.from("SELECT * FROM [nt:base] WHERE t = 'é'", 'latin1');
    expect((await cnsWith({ stdin }, 'query -')).stderr).to.match(/^INVALID_INPUT: .*UTF-8/);
  });

  it('refuses a malformed or a too costly query', async () => {
    expect(await refused('INVALID_QUERY', 'query', SELECT)).to.include('line 1, column 38');
    await refused('LIMIT_EXCEEDED', 'query --bind least=1 --max-reads 1', SELECT);
  });
});
