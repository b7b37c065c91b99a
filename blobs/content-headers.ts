/** HTTP header values that describe a file. They are printable ASCII, whatever a user typed. */
import { quote, StoreError } from '../core/base/errors.js';

const TOKEN = "[\\w!#$%&'*+.^`|~-]+";
const QUOTED = '"[ !#-\\[\\]-~]*"';
const MEDIA_TYPE = new RegExp(`^${TOKEN}/${TOKEN}(?: *; *${TOKEN}=(?:${TOKEN}|${QUOTED}))*$`);
const LONGEST_MEDIA_TYPE = 255;
/** File systems take no more, and servers bound the length of a URL. */
const LONGEST_FILE_NAME = 255;

export function contentType(mediaType = 'application/octet-stream'): string {
  const fits = typeof mediaType === 'string' && mediaType.length <= LONGEST_MEDIA_TYPE;
  if (fits && MEDIA_TYPE.test(mediaType)) return mediaType;
  throw new StoreError(
    'INVALID_ARGUMENT',
    `${quote(String(mediaType))} is not a media type. ` +
      'Give one such as "image/png" or "text/plain; charset=utf-8", or leave it out.',
  );
}

/** RFC 6266: the exact name in `filename*`, after a plain one for clients that read no other. */
export function contentDisposition(type = 'attachment', fileName = ''): string {
  if (type !== 'attachment' && type !== 'inline') {
    throw new StoreError(
      'INVALID_ARGUMENT',
      `The disposition cannot be ${quote(String(type))}. Give "attachment" or "inline".`,
    );
  }
  if (typeof fileName !== 'string' || fileName.length > LONGEST_FILE_NAME) {
    throw new StoreError(
      'INVALID_ARGUMENT',
      `Give the file name as text of at most ${LONGEST_FILE_NAME} characters, or leave it out.`,
    );
  }
  if (fileName === '') return type;
  const plain = fileName.replace(/[^ -~]|["%/;\\]/gu, '_');
  const exact = Array.from(Buffer.from(fileName), (byte) => {
    const character = String.fromCharCode(byte);
    if (/[\w.~-]/.test(character)) return character;
    return `%${byte.toString(16).toUpperCase().padStart(2, '0')}`;
  });
  return `${type}; filename="${plain}"; filename*=UTF-8''${exact.join('')}`;
}
