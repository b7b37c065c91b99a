/** `server.json`: where the process that owns an instance listens. */
import { lstat, readFile, realpath, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { writeFailure } from '../../files/durable-files.js';
import { processDiagnostics } from '../../core/contracts/diagnostics.js';
import { hasCode } from '../../core/base/errors.js';

const FILE = 'server.json';

/** Of the messages on the socket. The first version left it out. */
export const PROTOCOL = 2;

export interface Address {
  /** The instance's real directory, which tells the file from a copy of it. */
  readonly dir: string;
  readonly socket: string;
  readonly token: string;
  readonly protocol?: number;
}

export async function writeAddress(address: Address): Promise<void> {
  const file = join(address.dir, FILE);
  try {
    await rm(file, { force: true });
    await writeFile(file, `${JSON.stringify({ ...address, protocol: PROTOCOL })}\n`, {
      mode: 0o600,
      flag: 'wx',
    });
  } catch (error) {
    throw writeFailure(file, error);
  }
}

/** Leaves the file of a later server, as members of a cluster may share a directory. */
export async function removeAddress({ dir, token }: Address): Promise<void> {
  if ((await readAddress(dir))?.token === token) await rm(join(dir, FILE), { force: true });
}

/** Undefined unless the file and the socket's folder are this user's alone. Never rejects. */
export async function readAddress(dir: string): Promise<Address | undefined> {
  try {
    const file = join(dir, FILE);
    if (!(await isPrivate(file))) return undefined;
    const address = JSON.parse(await readFile(file, 'utf8')) as Address;
    const isSound = address.dir === (await realpath(dir)) && typeof address.token === 'string';
    return isSound && (await isPrivateSocket(address.socket)) ? address : undefined;
  } catch (error) {
    if (hasCode(error, 'ENOENT')) return undefined;
    return processDiagnostics.ignore(`read the server's address in ${dir}`)(error);
  }
}

async function isPrivateSocket(socket: string): Promise<boolean> {
  if (process.platform === 'win32') return socket.startsWith('\\\\.\\pipe\\');
  return socket.startsWith('/') && isPrivate(dirname(socket));
}

async function isPrivate(path: string): Promise<boolean> {
  const { uid, mode } = await lstat(path);
  return process.geteuid === undefined || (uid === process.geteuid() && (mode & 0o077) === 0);
}
