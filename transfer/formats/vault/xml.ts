import type { SaxesParser } from 'saxes';
import { decodeText, xmlEncodingOf } from '../../../files/text-file.js';
import { invalidInput, locate } from '../../import/input-errors.js';

/** Feeds a whole file to `parser`. Its errors, and those of its handlers, get the current `place`. */
export function parseXml(
  parser: SaxesParser,
  bytes: Buffer,
  file: string,
  place: () => string,
): void {
  const text = decodeText(bytes, file, { declaredEncoding: xmlEncodingOf(bytes) });
  parser.on('error', ({ message }) => {
    const cause = message.replace(/^\d+:\d+: /, '').replace(/\.$/, '');
    throw invalidInput(`${place()}:${parser.column}`, `Malformed XML: ${cause}.`);
  });
  try {
    parser.write(text).close();
  } catch (error) {
    throw locate(error, place());
  }
}
