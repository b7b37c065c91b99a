/** What the name of a Sling JSON file says. */
import { checkName } from '../../../core/paths/path.js';
import { located } from '../../import/input-errors.js';

/** `n.infinity.json`, `n.tidy.infinity.json`, `n.-1.json` or `n.tidy.3.json`. */
const DUMP = /(\.tidy)?(\.infinity|\.-1|\.tidy\.\d+)(\.tidy)?\.json$/i;

/** A dump comes from a running Sling. Any other file is input for its content loader. */
export function isDumpName(fileName: string): boolean {
  return DUMP.test(fileName);
}

export function stemOf(fileName: string): string {
  return fileName.replace(isDumpName(fileName) ? DUMP : /\.json$/i, '');
}

/** Whether a file with this stem describes the import target itself. */
export function isRootStem(stem: string): boolean {
  return stem === 'ROOT' || stem === '';
}

/** Undoes URL encoding. A name that is not validly encoded, such as `100%`, stays as it is. */
export function nodeNameOf(stem: string, location: string): string {
  let name = stem;
  try {
    name = decodeURIComponent(stem);
  } catch (error) {
    if (!(error instanceof URIError)) throw error;
  }
  located(location, () => checkName(name));
  return name;
}
