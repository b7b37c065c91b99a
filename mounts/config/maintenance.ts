/** Reads `maintenance:`. Only the process that runs the schedules needs their variables. */
import { dirname } from 'node:path';
import { parseDuration } from '../../core/base/duration.js';
import { messageOf, quote, StoreError } from '../../core/base/errors.js';
import { contains } from '../../files/file-names.js';
import { readSetting, type ConfigDocument, type KeyPath } from './document.js';
import type { MaintenanceEntry } from './maintenance-schema.js';
import { isFolder, resolveLocation, switchedOn, unsetVariableIn } from './values.js';

/** In the order in which they run when both are due. */
export const JOBS = ['backup', 'gc'] as const;
export type Job = (typeof JOBS)[number];

/** Times are milliseconds. */
export type Schedule = { readonly every: number } & (
  | { readonly job: 'gc'; readonly keep?: number; readonly grace?: number }
  | { readonly job: 'backup'; readonly to: string }
  /** It cannot run in this process, which lacks a variable. */
  | { readonly job: Job; readonly fault: string }
);

export interface MaintenanceConfig {
  readonly enabled: boolean;
  /** None, unless `enabled`. */
  readonly schedules: readonly Schedule[];
  /** As the file has it, for a backup to keep. */
  readonly written: MaintenanceEntry;
}

/** How often a schedule that cannot run says so. */
const REMINDER_MS = 3_600_000;

function invalid(message: string): StoreError {
  return new StoreError('INVALID_CONFIG', message);
}

function duration(text: string): number {
  const milliseconds = parseDuration(text);
  if (milliseconds !== undefined) return milliseconds;
  throw invalid(`${quote(text)} is no duration. Write one such as 90s, 30m, 24h or 7d.`);
}

function interval(text: string): number {
  if (duration(text) > 0) return duration(text);
  throw invalid('It must be 1s or more. To run nothing, remove the schedule.');
}

export function resolveMaintenance(
  document: ConfigDocument,
  written: MaintenanceEntry,
): MaintenanceConfig {
  const dir = dirname(document.file);
  const enabled = readSetting(
    document,
    ['maintenance', 'enabled'],
    String(written.enabled ?? true),
    switchedOn,
  );

  function target(text: string): string {
    if (!isFolder(text)) throw invalid('A backup goes to a directory, not to a URL.');
    const to = resolveLocation(text, dir);
    // A backup's own copy of the schedule may well name that backup.
    if (!enabled || !(contains(dir, to) || contains(to, dir))) return to;
    throw invalid(`${to} overlaps this instance. Choose a directory apart from it.`);
  }

  function scheduleOf(job: Job): Schedule {
    let fault: string | undefined;
    const read = <T>(key: string, convert: (text: string) => T): T | undefined => {
      const value = (written[job] as Record<string, string | number | undefined>)[key];
      if (value === undefined) return undefined;
      const path: KeyPath = ['maintenance', job, key];
      try {
        return readSetting(document, path, String(value), convert);
      } catch (error) {
        if (unsetVariableIn(String(value)) === undefined) throw error;
        fault ??= messageOf(error);
        return undefined;
      }
    };
    const every = read('every', interval) ?? REMINDER_MS;
    const schedule =
      job === 'gc'
        ? { job, every, keep: read('keep', duration), grace: read('grace', duration) }
        : { job, every, to: read('to', target)! };
    return fault === undefined ? schedule : { job, every, fault };
  }

  const schedules = JOBS.filter((job) => written[job]).map(scheduleOf);
  return { enabled, schedules: enabled ? schedules : [], written };
}
