/** The names of users' files, as their systems leave them and as people type them. */
import { homedir } from 'node:os';
import { join } from 'node:path';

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
