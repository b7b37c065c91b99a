/** Folders, files and child processes for tests of what is on disk. */
import { expect } from 'chai';
import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { on, once } from 'node:events';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';

/** Gives each test of the enclosing suite a new folder. The result resolves paths in it. */
export function useFolder() {
  let dir;
  beforeEach(() => (dir = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'cns-test-')))));
  afterEach(() => {
    setModes(dir, 0o755);
    fs.rmSync(dir, { recursive: true, force: true });
  });
  return (...names) => join(dir, ...names);
}

export function setModes(dir, folderMode, fileMode?) {
  fs.chmodSync(dir, folderMode);
  for (const entry of fs.readdirSync(dir, { withFileTypes: true })) {
    if (entry.isDirectory()) setModes(join(dir, entry.name), folderMode, fileMode);
    else if (fileMode && entry.isFile()) fs.chmodSync(join(dir, entry.name), fileMode);
  }
}

/** Every path below `dir`, with a hash of its bytes. Reading `LOCK` would release it. */
export function fingerprint(dir) {
  const describe = (file) =>
    fs.statSync(file).isDirectory() || file.endsWith('LOCK')
      ? 'present'
      : createHash('sha256').update(fs.readFileSync(file)).digest('hex');
  const names = fs.readdirSync(dir, { recursive: true, encoding: 'utf8' });
  return Object.fromEntries(names.map((name) => [name, describe(join(dir, name))]));
}

/** The files below `dir` that this process has open, relative to it. */
export function openFilesIn(dir) {
  return fs.readdirSync('/dev/fd').flatMap((fd) => {
    try {
      const file = fs.readlinkSync(`/dev/fd/${fd}`);
      return file.startsWith(`${dir}/`) ? [relative(dir, file)] : [];
    } catch {
      // It was the descriptor of the listing.
      return [];
    }
  });
}

/** A copy of `bytes` with one bit changed. */
export function flipped(bytes, position) {
  const copy = Buffer.from(bytes);
  copy[position] ^= 1 << (position % 8);
  return copy;
}

/** Bytes that do not compress, and are the same for the same seed. */
export function noise(seed, outputLength) {
  return createHash('shake256', { outputLength }).update(`${seed}`).digest();
}

export async function refusal(promise, code) {
  const error = await promise.then(
    () => expect.fail(`expected ${code}`),
    (error) => error,
  );
  expect(error.code, error.message).to.equal(code);
  return error;
}

export async function collect(iterable) {
  const items: any[] = [];
  for await (const item of iterable) items.push(item);
  return items;
}

/** Starts scripts of `./processes`. Those still running after a test are killed. */
export function useProcesses() {
  const started: any[] = [];
  afterEach(() => Promise.all(started.splice(0).map((child) => child.kill())));

  return (script, args, { env = {}, fileSizeBlocks = 0, obeysModes = false } = {}) => {
    const file = fileURLToPath(new URL(`processes/${script}.ts`, import.meta.url));
    const node = [process.execPath, '--import', 'tsx', file, ...args];
    const limit = fileSizeBlocks
      ? ['sh', '-c', `ulimit -f ${fileSizeBlocks}; exec "$@"`, 'sh']
      : [];
    // Root ignores file modes through this capability. Another user might not reach the checkout.
    const modes =
      obeysModes && process.getuid!() === 0
        ? ['setpriv', '--bounding-set=-dac_override', '--inh-caps=-dac_override']
        : [];
    const [command, ...rest] = [...modes, ...limit, ...node];
    const child = spawn(command, rest, {
      env: { ...process.env, ...env },
      stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
    });
    const closed = once(child, 'close');
    const messages = on(child, 'message');
    const died = async () => expect.fail(`${script} ended with ${await closed}`);
    const handle = {
      next: () => Promise.race([messages.next().then(({ value }) => value[0]), died()]),
      send: (message) => child.send(message),
      closed,
      kill: () => (child.kill('SIGKILL'), closed),
    };
    started.push(handle);
    return handle;
  };
}
