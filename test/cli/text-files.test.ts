import { mkdirSync, writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { readLines } from '../../transfer/formats/jsonl/lines.js';
import { cnsWith, inTemporaryFolder, names, ok } from '../support/cli.js';

const utf16: (text: string) => any = (text) => Buffer.from(`\ufeff${text}`, 'utf16le');

describe("users' text files and paths", () => {
  inTemporaryFolder();
  before(() => ok('init site'));

  it('reads JSOP and a statement from stdin in UTF-16', async () => {
    await cnsWith({ stdin: utf16('+"/é":{"t":"ü"}\r\n') }, '-C site commit');
    const stdin = utf16("SELECT * FROM [nt:base] WHERE t = 'ü'\r\n");
    expect(await cnsWith({ stdin }, '-C site query -')).to.include({
      status: 0,
      stdout: '/é  t=ü\n',
    });
  });

  it('counts a CRLF that two chunks share as one line end', async () => {
    const long = 'a'.repeat(64 * 1024 - 1);
    writeFileSync('lines', `${long}\r\nb\rc\n\nd`);
    const lines: string[] = [];
    for await (const batch of readLines('lines')) lines.push(...batch);
    expect(lines).to.deep.equal([long, 'b', 'c', '', 'd']);
  });

  it('expands ~ in the names of files and folders, and nowhere else', async () => {
    const { HOME } = process.env;
    mkdirSync('home');
    writeFileSync('home/edit', '+"/a":{}');
    writeFileSync('home/mask.yaml', 'rules: [{ path: /a/, action: Drop }]');
    process.env.HOME = `${process.cwd()}/home`;
    try {
      await ok('init ~/one');
      await ok('-C ~/one commit ~/edit');
      await ok('-C ~/one set /b --file data=~/edit -m ~/kept');
      await ok('clone ~/one ~/two --mask=~/mask.yaml');
    } finally {
      process.env.HOME = HOME;
    }
    expect(await names('-C home/two ls /')).to.deep.equal(['b']);
    expect((await ok('-C home/one log -n 1')).join()).to.include('~/kept');
  });
});
