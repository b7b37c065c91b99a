/** The names of users' files, as their systems leave them and as people type them. */
import { realpath } from 'node:fs/promises';
import { homedir } from 'node:os';
import { basename, dirname, isAbsolute, join, relative, sep } from 'node:path';
import { ifExists } from './durable-files.js';

const JUNK =
  /^(\.vlt(-.*|ignore)?|\.DS_Store|\._.*|__MACOSX|\.(AppleDouble|Spotlight-V100|Trashes|fseventsd)|(eh)?Thumbs\.db|desktop\.ini|\$RECYCLE\.BIN|.*:Zone\.Identifier|\.svn|\.hg|\.git(keep|ignore|attributes)?)$/is;

/** Whether an operating system, an archiver or version control made this file or folder. */
export function isJunkName(name: string): boolean {
  return JUNK.test(name);
}

/** Expands a leading `~`, which a shell leaves alone in quotes and in `--flag=~/x`. */
export function expandHome(path: string): string {
  return /^~($|[/\\])/.test(path) ? join(homedir(), path.slice(1)) : path;
}

/** The real path that `path` has, or will have once it is made. */
export async function futureRealPath(path: string): Promise<string> {
  const real = await ifExists(realpath(path));
  if (real !== undefined || dirname(path) === path) return real ?? path;
  return join(await futureRealPath(dirname(path)), basename(path));
}

export function contains(folder: string, path: string): boolean {
  const way = relative(folder, path);
  return way.split(sep)[0] !== '..' && !isAbsolute(way);
}
