import { StoreError } from '../../../core/base/errors.js';

export const DEFAULT_MAX_RATIO = 200;
/** So little does no harm, however well it was compressed. */
const FREE_BYTES = 16 * 2 ** 20;
/** An entry's name can imply a folder with every two bytes, and each one is held in memory. */
const FOLDER_BYTES = 1024;

/** What a zip, with all the zips inside it, may expand to. */
export class Expansion {
  private total = 0;

  constructor(
    private readonly archiveBytes: number,
    private readonly maxRatio: number,
  ) {}

  add(bytes: number, location: string): void {
    this.total += bytes;
    if (this.total <= Math.max(FREE_BYTES, this.archiveBytes * this.maxRatio)) return;
    throw new StoreError(
      'LIMIT_EXCEEDED',
      `${location}: The archive expands to more than ${this.maxRatio} times its size. ` +
        'Nothing was imported. If you trust it, raise --max-ratio.',
    );
  }

  addFolder(location: string): void {
    this.add(FOLDER_BYTES, location);
  }
}
