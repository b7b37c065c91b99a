import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Logger } from '../../index.js';

/** Replaces the `maintenance:` of a file that has it last, or not at all. */
export async function setSchedules(dir: string, text: string): Promise<void> {
  const file = join(dir, 'mounts.yaml');
  const rest = (await readFile(file, 'utf8')).replace(/^maintenance:.*/ms, '');
  await writeFile(file, `${rest}maintenance: ${text}\n`);
}

export class Heard implements Logger {
  readonly lines: string[] = [];

  readonly warn: Logger['warn'] = (message, { code }) => void this.lines.push(`${code} ${message}`);
  readonly info = this.warn;

  /** Each run so far, as `backup DONE` or `collection FAILED`. */
  get runs(): string[] {
    return this.lines.flatMap((line) => {
      const match = /^MAINTENANCE_(\w+) The scheduled (\w+)/.exec(line);
      return match ? `${match[2]} ${match[1]}` : [];
    });
  }
}
