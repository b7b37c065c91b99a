import { execFileSync } from 'node:child_process';
import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable, Writable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
import { run } from '../../cli/run.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const SITE = join(ROOT, 'examples/site/jcr_root');

export function sink(isTTY = false) {
  const chunks: Buffer[] = [];
  const stream = new Writable({
    write(chunk, _encoding, done) {
      chunks.push(chunk);
      done();
    },
  });
  return Object.assign(stream, { isTTY, columns: 100, bytes: () => Buffer.concat(chunks) });
}

/** A string is split at spaces. Further arguments are passed whole. */
function toArgv(line: string, rest: string[]) {
  return [...line.split(' ').filter(Boolean), ...rest];
}

export async function cnsWith({ tty = false, stdin = '' }, line: string, ...rest: string[]) {
  const io = { stdin: Readable.from([Buffer.from(stdin)]), stdout: sink(tty), stderr: sink(tty) };
  const status = await run(toArgv(line, rest), io);
  const bytes = io.stdout.bytes();
  return { status, bytes, stdout: bytes.toString(), stderr: io.stderr.bytes().toString() };
}

export function cns(line: string, ...rest: string[]) {
  return cnsWith({}, line, ...rest);
}

/** Expects silent success, and gives the lines printed. */
export async function ok(line: string, ...rest: string[]) {
  const { status, stdout, stderr } = await cns(line, ...rest);
  expect({ status, stderr }, line).to.deep.equal({ status: 0, stderr: '' });
  return stdout.split('\n').slice(0, -1);
}

export async function json(line: string, ...rest: string[]) {
  return (await ok(line, ...rest, '--json')).map((text) => JSON.parse(text));
}

/** Expects status 1 with `code`, no stack and no results. Gives the message. */
export async function refused(code: string, line: string, ...rest: string[]) {
  const { status, stdout, stderr } = await cns(line, ...rest);
  expect(stderr, line).to.match(new RegExp(`^${code}: `));
  expect(stderr).not.to.match(/^\s+at /m);
  expect({ status, stdout }).to.deep.equal({ status: 1, stdout: '' });
  return stderr;
}

export async function names(line: string) {
  return (await json(line)).map(({ name }) => name);
}

export async function head(dir: string) {
  return (await json(`-C ${dir} log -n 1`))[0].revision;
}

/** Runs the enclosing suite in an empty working directory. */
export function inTemporaryFolder() {
  const start = process.cwd();
  let dir: string;
  before(() => process.chdir((dir = realpathSync(mkdtempSync(join(tmpdir(), 'cns-cli-'))))));
  after(() => {
    process.chdir(start);
    execFileSync('chmod', ['-R', 'u+w', dir]);
    rmSync(dir, { recursive: true });
  });
}

/** Makes `v1` and `prod` from the sample site. */
export async function buildSite() {
  await ok('init v1');
  await ok('-C v1 import --include-paths /apps,/libs', SITE);
  await ok('-C v1 seal');
  await ok('init prod');
  await ok('-C prod mount add code v1 --paths /apps,/libs');
  await ok('-C prod import --include-paths /content,/conf -m Content', SITE);
}
