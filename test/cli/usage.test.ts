import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import { expect } from 'chai';
import { commands } from '../../cli/commands/index.js';
import { Context } from '../../cli/context.js';
import { cns, ok, ROOT, sink } from '../support/cli.js';

describe('cns usage', () => {
  const program = new Command();
  const context = new Context({ stdin: process.stdin, stdout: sink(), stderr: sink() }, program);
  for (const register of commands) register(program, context);
  const all = program.commands.flatMap((command) => [
    { line: command.name(), command },
    ...command.commands.map((sub) => ({ line: `${command.name()} ${sub.name()}`, command: sub })),
  ]);

  it('has examples in every help', async () => {
    for (const line of ['', ...all.map((entry) => entry.line)]) {
      expect(await ok(`${line} --help`), line).to.include('Examples:');
    }
  });

  it('has every command and flag in the manual', () => {
    const manual = readFileSync(join(ROOT, 'docs/cli.md'), 'utf8');
    for (const { line, command } of all) {
      expect(manual).to.include(`\`${line}`);
      for (const option of command.options) expect(manual).to.include(option.long);
    }
  });

  it("prints the package's version", async () => {
    const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
    expect(await ok('--version')).to.deep.equal([version]);
  });

  for (const [line, message] of [
    ['', 'Usage: cns'],
    ['improt x', 'Did you mean import?'],
    ['mount lsit', 'Did you mean list?'],
    ['ls --limt 3', 'Did you mean --limit?'],
    ['ls --limit -1', 'whole number'],
    ['ls content', 'not an absolute path'],
    ['ls /a/../b', 'Write it out in full'],
    ['ls /a /b', 'too many arguments'],
    ['get', "missing required argument 'path'"],
    ['set /a title', 'name=value'],
    ['set /a x=1 --remove x', 'given twice'],
    ['set /a --file a=- --file b=-', 'only one --file'],
    ['mount add libs v1', '--paths'],
    ['import x --include-paths /a,,/b', 'empty'],
    ['import x --exclude-paths /a,b', 'not an absolute path'],
    ['mount add libs v1 --paths apps', 'not an absolute path'],
    ['export --format xml', 'jsonl'],
    ['checkpoint create --lifetime 7', 'a number and a unit'],
    ['\x1b[2J', '\\u001b[2J'],
  ]) {
    it(`exits with 2 for ${JSON.stringify(line)}`, async () => {
      const { status, stdout, stderr } = await cns(line);
      expect({ status, stdout }).to.deep.equal({ status: 2, stdout: '' });
      expect(stderr).to.include(message);
    });
  }
});
