/** Tells the JSON formats apart by a file's name and its first 256 KiB. */
import { createReadStream } from 'node:fs';
import { basename } from 'node:path';
import { decodeStream } from '../../../files/text-file.js';
import { OAK_FILE } from './oak-blobs.js';
import { isDumpName } from './sling-names.js';
import { processDiagnostics } from '../../../core/contracts/diagnostics.js';

const SAMPLE_CHARACTERS = 256 * 1024;

const JSONL =
  /^\s*\{\s*("path"\s*:\s*"\/(?:[^"\\]|\\.)*"\s*,\s*"props"\s*:\s*\{|"props"\s*:\s*\{.*"path"\s*:\s*"\/)/;
const JSON_START = /^\s*(\{|\/[/*]|["'][^\n]*["']\s*:)/;
/** Sling's node types have no type code. Oak's do, unless they hold no colon. */
const NODE_TYPE = /["']jcr:primaryType["']\s*:\s*["']([^"':]*):/;
const OAK_VALUE =
  /[:,[]\s*"(?:(?:nam|dat|str|pat|ref|wea|uri|dec|dou):|:blobId:|\[0\]:[A-Z])[^"]*"(?!\s*:)/;
/** Oak indents by one space. */
const OAK_LAYOUT = /^\{\r?\n( "|\}\r?\n$)/;

/** `undefined` if the file is no kind of JSON. */
export async function sniffJson(
  file: string,
): Promise<'sling-json' | 'oak-json' | 'jsonl' | undefined> {
  const name = basename(file);
  if (name === OAK_FILE) return 'oak-json';
  if (isDumpName(name)) return 'sling-json';
  if (/\.(jsonl|ndjson)$/i.test(name)) return 'jsonl';
  const named = /\.json$/i.test(name);
  const text = await sample(file);
  if (JSONL.test(text.trimStart().split('\n', 1)[0])) return 'jsonl';
  if (!named && !JSON_START.test(text)) return undefined;
  const prefix = NODE_TYPE.exec(text)?.[1];
  if (prefix === 'nam' || prefix === 'str' || /[:,[]\s*":blobId:/.test(text)) return 'oak-json';
  if (prefix !== undefined && !OAK_VALUE.test(`:"${prefix}:"`)) return 'sling-json';
  return OAK_LAYOUT.test(text) || OAK_VALUE.test(text) ? 'oak-json' : 'sling-json';
}

/** Text that cannot be decoded is left for the reader to report. */
async function sample(file: string): Promise<string> {
  let text = '';
  try {
    for await (const piece of decodeStream(createReadStream(file), file)) {
      if ((text += piece).length >= SAMPLE_CHARACTERS) break;
    }
  } catch (error) {
    processDiagnostics.ignore(`read the start of ${file}`)(error);
  }
  return text;
}
