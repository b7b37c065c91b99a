/** Reads on in a LevelDB log that another process appends to. */
import { fdatasync, fstatSync, readSync } from 'node:fs';
import { promisify } from 'node:util';
import { hasCode } from '../../core/base/errors.js';
import { readLog } from './format/log.js';

/** A file system that is read-only, or a platform that syncs only what is open for writing. */
const CANNOT_SYNC = ['EROFS', 'EINVAL', 'EBADF', 'EPERM'];

export class LogTail {
  /** Where the last whole record ends. */
  private end = 0;
  private synced = 0;

  /** `fd` keeps the log readable after the writer has deleted it. */
  constructor(
    private readonly file: string,
    private readonly fd: number,
  ) {}

  /** The whole records since the last call. @throws CORRUPT */
  read(): Buffer[] {
    const { fd, end: start } = this;
    const length = fstatSync(fd).size - start;
    if (length <= 0) return [];
    const bytes = Buffer.allocUnsafe(length);
    const filled = readSync(fd, bytes, 0, length, start);
    const { records, end } = readLog(bytes.subarray(0, filled), this.file, start);
    this.end = end;
    return records;
  }

  /** Makes all that was read durable. */
  async sync(): Promise<void> {
    const { end } = this;
    if (this.synced === end) return;
    await promisify(fdatasync)(this.fd).catch(unlessUnsupported);
    this.synced = end;
  }
}

export function unlessUnsupported(error: unknown): void {
  if (!hasCode(error, ...CANNOT_SYNC)) throw error;
}
