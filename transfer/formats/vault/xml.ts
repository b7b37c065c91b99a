import { decodeText, xmlEncodingOf } from '../../../files/text-file.js';
import { invalidInput } from '../../import/input-errors.js';

export function decodeXml(bytes: Buffer, file: string): string {
  return decodeText(bytes, file, { declaredEncoding: xmlEncodingOf(bytes) });
}

/** `error` is the XML parser's. */
export function malformedXml(error: Error, place: string): Error {
  const cause = error.message.replace(/^\d+:\d+: /, '').replace(/\.$/, '');
  return invalidInput(place, `Malformed XML: ${cause}.`);
}
