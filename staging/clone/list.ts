/** The clones of an instance, as its pins name them. */
import type { ModuleOptions } from '../../instance/instance.js';
import { checkOptions } from '../../core/base/options.js';
import { processDiagnostics } from '../../core/contracts/diagnostics.js';
import { readCloneRecord } from '../../instance/clone/clone-record.js';
import { sharesPins } from '../../instance/pins/cluster-pins.js';
import { loadConfig } from '../../mounts/config/config.js';
import { readPins, type Pin } from '../../instance/pins/pins.js';
import { MODULE_OPTIONS, withApplication } from '../../instance/wiring/modules.js';

export interface CloneInfo {
  readonly dir: string;
  /** `missing`: deleted, moved, or still being built. `unreadable`: its `clone.json` is. */
  readonly state: 'active' | 'expired' | 'missing' | 'unreadable';
  /** The source's revision that it was cloned from. */
  readonly fork?: string;
  /** In milliseconds since the epoch. */
  readonly expires?: number;
  readonly partial: boolean;
  readonly masked: boolean;
}

/** Sorted by directory. A detached clone, or that of a sealed instance, has no pin to list. */
export async function listClones(
  source: string,
  options: ModuleOptions = {},
): Promise<CloneInfo[]> {
  checkOptions('listClones', options, MODULE_OPTIONS);
  options = withApplication(options);
  const { dir } = await loadConfig(source);
  const pins = (await readPins(dir, options)).filter(({ kind }) => kind === 'clone');
  pins.sort((a, b) => (a.holder < b.holder ? -1 : 1));
  return Promise.all(pins.map((pin) => describe(dir, pin)));
}

async function describe(source: string, { holder, expires }: Pin): Promise<CloneInfo> {
  const record = await readCloneRecord(holder).catch((error: unknown) => {
    processDiagnostics.ignore('read the record of a clone')(error);
    return null;
  });
  if (!record || !(await sharesPins(source, record.source))) {
    const state = record === null ? 'unreadable' : 'missing';
    return { dir: holder, state, expires, partial: false, masked: false };
  }
  return {
    dir: holder,
    state: (expires ?? Infinity) > Date.now() ? 'active' : 'expired',
    fork: record.fork,
    expires,
    partial: Boolean(record.includePaths ?? record.excludePaths),
    masked: Boolean(record.mask),
  };
}
