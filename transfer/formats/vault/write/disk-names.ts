/** Gives nodes and binaries file names that are safe on any system, and that read back as meant. */
import { isJunkName } from '../../../../files/file-names.js';
import { notExportable } from '../../../export/export-job.js';

const MAX_NAME_BYTES = 255;
/** Leaves room for the name of the package's own folder in Linux's 4,096. */
const MAX_PATH_BYTES = 3072;
/** `%xx` reaches only U+00FF. */
const ESCAPABLE = /[^\u0100-\uffff]/g;
/** Refused by some file system, or a suffix that has a meaning in a package. */
const UNSAFE = /[%\\<>:"|?*\p{Cc}]|[. \]]$|\.(?=(?:dir|binary)$)/giu;
const RESERVED =
  /^(?:(?:con|prn|aux|nul|conin\$|conout\$|(?:com|lpt)[\d¹²³]) *(?:\..*)?|\.content\.xml|jcr_root)$/is;

/** What a name is needed for. */
export type Use = 'folder' | 'file' | 'disguised file' | 'binary';

/** The longest suffix that a name of each use may get. */
const SUFFIX_BYTES = { folder: 0, file: 4, 'disguised file': 4, binary: 16 };

/** The folder of one node. It takes a name in its parent only once something goes into it. */
export class DiskFolder {
  /** As a file system that ignores case and Unicode form compares them. */
  private readonly taken = new Set<string>();

  constructor(private location: string | (() => string | undefined) | undefined) {}

  /** Its path in the package, or undefined if it cannot have one. */
  get path(): string | undefined {
    if (typeof this.location === 'function') this.location = this.location();
    return this.location;
  }

  child(name: string): DiskFolder {
    return new DiskFolder(() => this.claim(name, 'folder'));
  }

  /** A path in the package, without any suffix. Undefined if no spelling of `name` will do. */
  claim(name: string, use: Use): string | undefined {
    const { path } = this;
    if (path === undefined) return undefined;
    const room = Math.min(MAX_NAME_BYTES, MAX_PATH_BYTES - Buffer.byteLength(path));
    for (const spelling of spellings(name, use === 'disguised file')) {
      if (Buffer.byteLength(spelling) + SUFFIX_BYTES[use] > room) break;
      const fileName = use === 'binary' ? `${spelling}.binary` : spelling;
      const key = fileName.normalize('NFD').toLowerCase().toUpperCase().normalize('NFD');
      if (this.taken.has(key) || RESERVED.test(fileName) || isJunkName(fileName)) continue;
      this.taken.add(key);
      return `${path}/${spelling}`;
    }
    return undefined;
  }
}

export function noFileName(path: string, item: string): Error {
  return notExportable(
    'vault',
    path,
    `${item} needs a file, but a name on the way to it is too long for one, ` +
      "or differs from a sibling's only in letter case or Unicode form",
  );
}

/** FileVault's own spelling, then ones with more and more characters escaped. */
function* spellings(name: string, hideExtension: boolean): Iterable<string> {
  const cuts = [0, ...Array.from(name.matchAll(ESCAPABLE), ({ index }) => index + 1)];
  for (const cut of cuts) {
    const text = name.slice(0, cut).replace(ESCAPABLE, hex) + name.slice(cut).replace(UNSAFE, hex);
    const stem = hideExtension ? text.replace(/\.(?=[^.]*$)/, hex) : text;
    yield /^_.*_/s.test(stem) ? `_${stem}` : stem.replace(/^([^_%]+)%3a/, '_$1_');
  }
}

function hex(character: string): string {
  return `%${character.charCodeAt(0).toString(16).padStart(2, '0')}`;
}
