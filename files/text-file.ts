/** The one place that turns the bytes of a user's file into text. It never guesses a code page. */
import { isUtf8 } from 'node:buffer';
import { createReadStream } from 'node:fs';
import { hasCode, messageOf, quote, StoreError } from '../core/base/errors.js';

export interface DecodeOptions {
  /** By default, what an XML declaration names. A byte-order mark overrides it. */
  readonly declaredEncoding?: string;
  /** What the format prescribes, as `.cfg` does ISO 8859-1. It applies if nothing is in UTF-8. */
  readonly legacyEncoding?: string;
}

export interface ReadOptions extends DecodeOptions {
  readonly maxBytes?: number;
}

type Chunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
type Decoder = InstanceType<typeof TextDecoder>;

/** How many bytes `sniff` looks at. */
const MARK_BYTES = 4;

/** Unicode forms show in the first bytes: as a mark, or as the zeros around an ASCII character. */
function sniff([a, b, c, d]: Uint8Array): string | undefined {
  if (a === 0 && b === 0) return 'utf-32';
  if (c === 0 && d === 0) return 'utf-32';
  if (a === 0xef && b === 0xbb && c === 0xbf) return 'utf-8';
  if ((a === 0xff && b === 0xfe) || (a !== 0 && b === 0)) return 'utf-16le';
  if ((a === 0xfe && b === 0xff) || (a === 0 && b !== undefined)) return 'utf-16be';
  return undefined;
}

function firstBadLine(bytes: Uint8Array): number {
  for (let line = 1, start = 0; ; line++) {
    const end = bytes.indexOf(0x0a, start);
    if (end < 0 || !isUtf8(bytes.subarray(start, end))) return line;
    start = end + 1;
  }
}

/** Text with some UTF-8 characters in it is damaged or mixed, and would be misread as a code page. */
function isLegacy(bytes: Uint8Array): boolean {
  return !isUtf8(bytes) && !/[^\p{ASCII}\ufffd]/u.test(new TextDecoder().decode(bytes));
}

/** The encoding that an XML declaration names. */
export function xmlEncodingOf(bytes: Uint8Array): string | undefined {
  const start = Buffer.from(bytes.subarray(0, 200)).toString('latin1');
  return /^\s*<\?xml[^>]*?\sencoding\s*=\s*["']([^"']*)["']/.exec(start)?.[1];
}

function decoderFor(start: Uint8Array, fileName: string, declared = 'utf-8'): Decoder {
  // Real UTF-16 is always sniffed, so here the claim is left over from before a conversion.
  const encoding =
    sniff(start) ?? (/^(utf-?16|ucs-?2|unicode)/i.test(declared) ? 'utf-8' : declared);
  try {
    return new TextDecoder(encoding, { fatal: true });
  } catch (cause) {
    const message = `${fileName}: the encoding ${quote(encoding)} is not supported. Save the file as UTF-8.`;
    throw new StoreError('INVALID_INPUT', message, { cause });
  }
}

function notValid(decoder: Decoder, fileName: string, line: number, cause: unknown): StoreError {
  return new StoreError(
    'INVALID_INPUT',
    `${decoder.encoding === 'utf-8' ? `${fileName}:${line}` : fileName}: the text is not valid ` +
      `${decoder.encoding.toUpperCase()}. It may be in another encoding: save the file as UTF-8.`,
    { cause },
  );
}

/**
 * The text, without its byte-order mark. UTF-8 unless the bytes or the options say otherwise.
 * @throws INVALID_INPUT if the bytes are not valid in that encoding.
 */
export function decodeText(
  bytes: Uint8Array,
  fileName: string,
  { declaredEncoding, legacyEncoding }: DecodeOptions = {},
): string {
  const legacy = legacyEncoding && isLegacy(bytes) ? legacyEncoding : undefined;
  const decoder = decoderFor(bytes, fileName, declaredEncoding ?? xmlEncodingOf(bytes) ?? legacy);
  try {
    // Streaming avoids a shortcut in some Node.js versions that reads windows-1252 as Latin-1.
    return decoder.decode(bytes, { stream: decoder.encoding !== 'utf-8' }) + decoder.decode();
  } catch (cause) {
    if (hasCode(cause, 'ERR_STRING_TOO_LONG')) {
      const message = `${fileName} passes Node.js's limit on the length of a text. Split the file.`;
      throw new StoreError('LIMIT_EXCEEDED', message, { cause });
    }
    throw notValid(decoder, fileName, firstBadLine(bytes), cause);
  }
}

/** The same bytes, with enough in the first chunk to tell the encoding. */
async function* withWholeMark(chunks: Chunks): AsyncIterable<Uint8Array> {
  let start: Uint8Array | undefined = Buffer.alloc(0);
  for await (const chunk of chunks) {
    if (start === undefined) yield chunk;
    else if ((start = Buffer.concat([start, chunk])).length >= MARK_BYTES) {
      yield start;
      start = undefined;
    }
  }
  if (start !== undefined) yield start;
}

/** The last UTF-8 character of `bytes` if it is not ASCII. It may go on in the next chunk. */
function lastCharacter(bytes: Uint8Array): Uint8Array {
  let start = bytes.length - 1;
  while (start > 0 && bytes[start] >> 6 === 0b10) start--;
  return bytes.subarray(bytes[start] >= 0xc0 ? start : bytes.length);
}

/**
 * `decodeText` for input of any size. No piece is empty or ends inside a character, but one may end
 * between a CR and its LF.
 */
export async function* decodeStream(chunks: Chunks, fileName: string): AsyncIterable<string> {
  let decoder: Decoder | undefined;
  let linesBefore = 0;
  let tail: Uint8Array = Buffer.alloc(0);
  function decode(using: Decoder, chunk: Uint8Array, stream: boolean): string {
    try {
      return using.decode(chunk, { stream });
    } catch (cause) {
      const line = linesBefore + firstBadLine(Buffer.concat([lastCharacter(tail), chunk]));
      throw notValid(using, fileName, line, cause);
    }
  }
  for await (const chunk of withWholeMark(chunks)) {
    const text = decode((decoder ??= decoderFor(chunk, fileName)), chunk, true);
    for (let at = -1; (at = text.indexOf('\n', at + 1)) >= 0;) linesBefore++;
    tail = Buffer.concat([tail, chunk.subarray(-4)]).subarray(-4);
    if (text !== '') yield text;
  }
  if (decoder) decode(decoder, Buffer.alloc(0), false);
}

/** @throws NOT_FOUND or IO_ERROR, naming the file. */
export async function* fileChunks(file: string): AsyncIterable<Buffer> {
  try {
    yield* createReadStream(file);
  } catch (cause) {
    throw new StoreError(
      hasCode(cause, 'ENOENT') ? 'NOT_FOUND' : 'IO_ERROR',
      `Cannot read ${file}: ${messageOf(cause)}. Check that it is a file that you may read.`,
      { cause },
    );
  }
}

/** Stops reading at `maxBytes`, so that endless input is refused as quickly as a large file. */
export async function readBytes(
  chunks: Chunks,
  name: string,
  maxBytes = Infinity,
): Promise<Buffer> {
  const held: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    if ((size += chunk.length) > maxBytes) {
      const limit = maxBytes % 2 ** 20 === 0 ? `${maxBytes / 2 ** 20} MiB` : `${maxBytes} bytes`;
      const message = `${name} passes the size limit of ${limit}. Make the file smaller.`;
      throw new StoreError('LIMIT_EXCEEDED', message);
    }
    held.push(chunk);
  }
  return Buffer.concat(held);
}

/** The whole text of a stream, such as stdin. */
export async function readText(
  chunks: Chunks,
  name: string,
  options: ReadOptions = {},
): Promise<string> {
  return decodeText(await readBytes(chunks, name, options.maxBytes), name, options);
}

export function readTextFile(file: string, options?: ReadOptions): Promise<string> {
  return readText(fileChunks(file), file, options);
}
