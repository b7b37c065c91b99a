import type { Blob } from '../../core/contracts/property-state.js';
import { count, invalid } from './arguments.js';

/** Copies a range of a binary, by default as much as fits, and counts the bytes. */
export async function readInto(
  blob: Blob,
  position: number,
  buffer: Uint8Array,
  offset: number,
  length?: number,
): Promise<number> {
  if (!(buffer instanceof Uint8Array)) throw invalid('buffer', buffer, 'a Uint8Array');
  const room = buffer.length - count('offset', offset);
  if (room < 0) throw invalid('offset', offset, `at most ${buffer.length}`);
  const wanted = count('length', length ?? room);
  if (wanted > room) throw invalid('length', wanted, `at most the ${room} bytes that fit`);
  const start = Math.min(count('position', position), blob.length);
  let done = 0;
  for await (const chunk of blob.stream({ start, end: start + wanted })) {
    buffer.set(chunk, offset + done);
    done += chunk.length;
  }
  return done;
}
