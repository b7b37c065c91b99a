/**
 * An exclusive lock on a directory itself. It leaves no file, so a copy of the directory is free and
 * copying cannot release it. The kernel drops it with its holder, and no child process inherits it.
 *
 * Node.js has no call for `flock`. On macOS and the BSDs, `open` takes one. On Linux the `flock`
 * program takes one on our descriptor, which holds between containers too. Since that program may
 * be missing, an abstract socket is bound as well, which holds within a network namespace.
 * Windows needs neither: there, nothing but its holder can release LevelDB's own lock.
 */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, constants, existsSync, fstatSync, openSync } from 'node:fs';
import { createServer } from 'node:net';
import { hasCode } from '../../core/base/errors.js';
import { locked } from './errors.js';
import { processDiagnostics } from '../../core/contracts/diagnostics.js';

const FLOCK_PROGRAMS = ['/usr/bin/flock', '/bin/flock', '/run/current-system/sw/bin/flock'];
const LOCKS_AT_OPEN = ['darwin', 'freebsd', 'netbsd', 'openbsd'].includes(process.platform);
const O_EXLOCK = 0x20;
/** Versions of Node.js pad a shorter name differently, and would not meet. */
const SOCKET_NAME_BYTES = 108;

/** Holds `dir` until the result is called. @throws STORE_LOCKED */
export async function lockDirectory(dir: string): Promise<() => void> {
  if (process.platform === 'win32') return () => undefined;
  const fd = openDirectory(dir);
  const socket = createServer((client) => client.destroy()).unref();
  const release = (): void => {
    socket.close();
    closeSync(fd);
  };
  if (process.platform !== 'linux') return release;
  try {
    // While `fd` is open, no other directory can get this inode.
    const { dev, ino } = fstatSync(fd, { bigint: true });
    const path = `\0composite-node-store/${dev}/${ino}/`.padEnd(SOCKET_NAME_BYTES, '-');
    // Without `exclusive`, the workers of node:cluster would share the socket.
    const isBound = await once(socket.listen({ path, exclusive: true }), 'listening').then(
      () => false,
      (error) => hasCode(error, 'EADDRINUSE'),
    );
    socket.on('error', processDiagnostics.ignore('answer on the lock socket'));
    if (isBound || (await isFlockRefused(fd))) throw locked(dir, 'another process');
    return release;
  } catch (error) {
    release();
    throw error;
  }
}

function openDirectory(dir: string): number {
  if (!LOCKS_AT_OPEN) return openSync(dir, 'r');
  try {
    return openSync(dir, constants.O_RDONLY | constants.O_NONBLOCK | O_EXLOCK);
  } catch (error) {
    if (hasCode(error, 'EAGAIN')) throw locked(dir, 'another process');
    // Some network file systems have no such locks.
    return openSync(dir, 'r');
  }
}

/** The lock belongs to the open file, so it stays ours when the program has ended. */
async function isFlockRefused(fd: number): Promise<boolean> {
  try {
    const program = FLOCK_PROGRAMS.find((file) => existsSync(file));
    if (program === undefined) return false;
    const child = spawn(program, ['-n', '3'], { stdio: ['ignore', 'ignore', 'pipe', fd], env: {} });
    let complained = false;
    child.stderr?.on('data', () => (complained = true));
    const [status] = await once(child, 'close');
    // BusyBox exits with 1 for any failure, but is silent only about a conflict.
    return status === 1 && !complained;
  } catch (error) {
    // This process may not start others.
    processDiagnostics.ignore('run flock')(error);
    return false;
  }
}
