/** How each scheduled job last ended: in `maintenance.json`, or with a cluster's shared values. */
import { join } from 'node:path';
import { clock } from '../../core/base/clock.js';
import { readValue, setValue } from '../../core/contracts/meta-store.js';
import type { Maintenance } from '../../core/maintenance/maintenance.js';
import { readVersionedFile, writeVersionedFile } from '../../files/versioned-file.js';
import type { Instance } from '../../instance/contract.js';
import { maintenanceOf } from '../../instance/maintained-store.js';
import { JOBS, type Job } from '../../mounts/config/maintenance.js';

const FILE = 'maintenance.json';
const KEY = 'maintenance';

/** Times are milliseconds since the epoch. */
export interface Outcome {
  readonly started: number;
  readonly ended: number;
  /** In a row, up to this run. 0 after a success. */
  readonly failures: number;
  /** The end of the last run that succeeded. */
  readonly succeeded?: number;
}

export type ByJob = { [Name in Job]?: Outcome };

function parse(fields: Readonly<Record<string, unknown>>): ByJob {
  const isOutcome = (value: unknown): boolean => {
    const { started, ended, failures, succeeded = 0 } = Object(value) as Outcome;
    return [started, ended, failures, succeeded].every(Number.isFinite);
  };
  return Object.fromEntries(
    JOBS.flatMap((job) => (isOutcome(fields[job]) ? [[job, fields[job]]] : [])),
  );
}

const byStore = new WeakMap<object, Outcomes>();

export class Outcomes {
  private stored: ByJob = {};
  /** A full disk or an outage must not make a job run again at once. */
  private unsaved: ByJob = {};

  private constructor(
    private readonly own: Maintenance,
    private readonly file: string,
  ) {}

  static of(instance: Instance): Outcomes {
    const { store, dir } = instance;
    if (!byStore.has(store)) {
      byStore.set(store, new Outcomes(maintenanceOf(instance, 'a schedule'), join(dir, FILE)));
    }
    return byStore.get(store)!;
  }

  /** As last read or saved. */
  get known(): ByJob {
    return { ...this.stored, ...this.unsaved };
  }

  /** What cannot be read stays as it was known. */
  async read(): Promise<ByJob> {
    const ignore = this.own.store.diagnostics.ignore('read the outcomes of maintenance');
    this.stored = (await this.load().catch(ignore)) ?? this.stored;
    for (const job of JOBS) {
      const [theirs, ours] = [this.stored[job]?.ended ?? 0, this.unsaved[job]?.ended ?? 0];
      if (theirs > ours && theirs <= clock.now()) delete this.unsaved[job];
    }
    return this.known;
  }

  /** For this process alone, until the next `save`. */
  note(job: Job, outcome: Outcome): void {
    this.unsaved[job] = outcome;
  }

  /** Call it in a turn, after `read`. */
  async save(): Promise<void> {
    const { known, own } = this;
    if (own.clusterValues) await setValue(own.clusterValues, KEY, undefined, JSON.stringify(known));
    else await writeVersionedFile(this.file, known);
    [this.stored, this.unsaved] = [known, {}];
  }

  private async load(): Promise<ByJob | undefined> {
    const { clusterValues } = this.own;
    if (!clusterValues) return readVersionedFile(this.file, parse);
    return parse(JSON.parse((await readValue(clusterValues, KEY)) ?? '{}'));
  }
}
