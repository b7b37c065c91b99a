/** A parsed configuration file, in either syntax. */
import { messageOf, StoreError } from '../../core/base/errors.js';
import type { MountEntry } from './schema.js';
import { expandVariables } from './values.js';

export const CONFIG_FILES = ['mounts.yaml', 'mounts.yml', 'mounts.json'];

/** The keys and list positions that lead to a value. */
export type KeyPath = readonly (string | number)[];

export interface ConfigDocument {
  readonly file: string;
  readonly value: unknown;
  /** The line of the key, or of its nearest ancestor that is in the file. */
  lineOf(path: KeyPath): number;
  /** The file's text with one more mount. Comments are kept. */
  withMount(entry: MountEntry): string;
  /** The file's text without that entry of `mounts`. Comments outside the entry are kept. */
  withoutMount(index: number): string;
  /** The file's text with another `source` in that entry. Comments are kept. */
  withSource(index: number, source: string): string;
}

export function lineAt(text: string, offset: number): number {
  return text.slice(0, offset).split(/\r\n?|\n/).length;
}

export function syntaxError(file: string, line: number, problem: string): StoreError {
  return new StoreError('INVALID_CONFIG', `${file}:${line}: ${problem}`);
}

/** What to do about a syntax error. A pasted no-break space cannot be seen, so it is named. */
export function syntaxRemedy(text: string, line: number, syntax: string): string {
  if (/^\s*```/.test(text)) return 'The file starts with a Markdown fence: remove the ``` lines.';
  return text.split(/\r\n?|\n/)[line - 1]?.includes('\u00a0')
    ? 'The line has a no-break space: type an ordinary one.'
    : `Correct the ${syntax}.`;
}

/** `problem` goes on from the key's name, as in `mounts[0].source` + `is missing.` */
export function keyError(document: ConfigDocument, path: KeyPath, problem: string): StoreError {
  const steps = path.map((step) =>
    typeof step === 'number' ? `[${step}]` : `.${JSON.stringify(step.slice(0, 80)).slice(1, -1)}`,
  );
  const key = steps.join('').replace(/^\./, '') || 'the file';
  return syntaxError(document.file, document.lineOf(path), `${key} ${problem}`);
}

/** What the text at `path` means, once its variables are expanded. A failure names the key. */
export function readSetting<T>(
  document: ConfigDocument,
  path: KeyPath,
  text: string,
  convert: (text: string) => T,
): T {
  try {
    return convert(expandVariables(text));
  } catch (error) {
    throw keyError(document, path, `is not valid. ${messageOf(error)}`);
  }
}
