import { constants } from 'node:buffer';
import { StoreError } from '../../core/base/errors.js';

/** Gathers a result that must fit in one string. Escaping it as JSON may double it. */
const MAX_LENGTH = Math.floor(constants.MAX_STRING_LENGTH / 2);

export class Text {
  private readonly chunks: string[] = [];
  private parts: string[] = [];
  private length = 0;

  static join(items: Iterable<string>, separator: string): string {
    const text = new Text();
    for (const item of items) text.add(text.length > 0 ? separator + item : item);
    return text.toString();
  }

  add(part: string): void {
    if ((this.length += part.length) > MAX_LENGTH) {
      throw new StoreError(
        'LIMIT_EXCEEDED',
        'The result passes the limit of 256 Mi characters. Ask for a smaller path, depth or range.',
      );
    }
    if (this.parts.push(part) < 4096) return;
    this.chunks.push(this.parts.join(''));
    this.parts = [];
  }

  toString(): string {
    return this.chunks.join('') + this.parts.join('');
  }
}
