/** What a clone leaves in the instances that it depends on. */
import { processDiagnostics } from '../../core/contracts/diagnostics.js';
import { writeFailure } from '../../files/durable-files.js';
import { isSealedInstance } from '../../instance/own-store.js';
import { StoreError } from '../../core/base/errors.js';
import { readCloneRecord } from '../../instance/clone/clone-record.js';
import type { InstanceConfig, MountConfig } from '../../mounts/config/config.js';
import {
  readPins,
  removePin,
  writePin,
  type Pin,
  type PinAccess,
} from '../../instance/pins/pins.js';
import type { CloneSettings } from './options.js';
import { loadMountSource } from './source.js';
import { unpinClone } from '../../instance/clone/unpin.js';

/** For the pin of a detached clone, which outlasts the copying only if the process is killed. */
const COPYING_MS = 24 * 60 * 60 * 1000;

/** The pins of a clone in the making. Its revision is not known yet, so they keep everything. */
export class ClonePins {
  private pinsSource = false;
  private readonly mounted: string[] = [];

  constructor(
    private readonly source: InstanceConfig,
    private readonly holder: string,
    private readonly access: PinAccess,
  ) {}

  async pinSource({ detached, expires }: CloneSettings, warnings: string[]): Promise<void> {
    if (await isSealedInstance(this.source)) return;
    this.pinsSource = true;
    const { dir } = this.source;
    // An unreadable pin of another clone is no reason to refuse this one.
    const pins = await readPins(dir, this.access).catch(
      processDiagnostics.ignore('read the pins of the source'),
    );
    const earlier = pins?.find(({ holder, kind }) => holder === this.holder && kind === 'clone');
    if (earlier && earlier.revisions !== 'all') {
      warnings.push(
        `An earlier clone in ${this.holder} was never dropped, and has now lost its pin. If it ` +
          'was moved, run a writing command on it before the next "cns gc" of its source.',
      );
    }
    const remedy = 'Or clone with --detach, which copies the binaries and needs no pin.';
    if (!detached) return this.pinAll(dir, 'clone', remedy, expires);
    // Without it, a collection can at worst make the copying fail.
    await this.pinAll(dir, 'clone', remedy, Date.now() + COPYING_MS).catch(
      processDiagnostics.ignore('pin the source of a detached clone'),
    );
  }

  async pinMounts(mounts: readonly MountConfig[]): Promise<void> {
    for (const source of await Promise.all(mounts.map(loadMountSource))) {
      if (await isSealedInstance(source)) continue;
      this.mounted.push(source.dir);
      await this.pinAll(source.dir, 'mount', 'Or leave its mount out with --exclude-paths.');
    }
  }

  /** The fork shows a revision of each mount that the source has shown, and so has pinned. */
  async narrowMounts(): Promise<void> {
    for (const dir of this.mounted) {
      const pins = await readPins(dir, this.access);
      const pin = pins?.find(({ holder, kind }) => holder === this.source.dir && kind === 'mount');
      if (pin) await writePin(dir, { ...pin, holder: this.holder }, this.access);
    }
  }

  /**
   * Narrows the source's pin to the fork, or removes the pins if no clone came about. It goes by
   * what is at `holder`, which may be the work of another process that chose the same directory.
   * Where it fails, a pin keeps more than it needs to, which is safe.
   */
  async settle(): Promise<void> {
    const { holder, source, access } = this;
    const found = readCloneRecord(holder).then((record) =>
      record?.source === source.dir ? record : undefined,
    );
    const settleSource = async (): Promise<void> => {
      const record = await found;
      if (!this.pinsSource) return;
      if (!record || record.detached) return unpinClone(source.dir, holder, access);
      const { fork, expires } = record;
      await writePin(source.dir, { holder, kind: 'clone', revisions: [fork], expires }, access);
    };
    const settleMount = async (dir: string): Promise<void> => {
      if (!(await found)) await removePin(dir, holder, 'mount', access);
    };
    await Promise.allSettled([settleSource(), ...this.mounted.map(settleMount)]);
  }

  private async pinAll(
    dir: string,
    kind: Pin['kind'],
    remedy: string,
    expires?: number,
  ): Promise<void> {
    try {
      await writePin(dir, { holder: this.holder, kind, revisions: 'all', expires }, this.access);
    } catch (cause) {
      const { code, message } = writeFailure(dir, cause);
      throw new StoreError(
        code,
        `A clone needs a pin in ${dir}, unless that instance is sealed. ${message} ${remedy}`,
        { cause },
      );
    }
  }
}
