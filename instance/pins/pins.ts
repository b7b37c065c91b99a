/**
 * A pin is a small file in `<instance>/pins/`, or a value in a cluster's shared storage: the
 * revisions that another instance depends on.
 *
 * A shared storage that only a module can open has both. Without the module, the file can still be
 * listed, and removing it leaves a `.dropped` file, by which the value lapses.
 */
import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { readdir, rename, rmdir, unlink } from 'node:fs/promises';
import { join } from 'node:path';
import { processDiagnostics } from '../../core/contracts/diagnostics.js';
import { discard, ifExists, makeDirectory } from '../../files/durable-files.js';
import { readFailure, writeFailure } from '../../files/durable-files.js';
import { hasCode, StoreError } from '../../core/base/errors.js';
import { clusterPinsOf, hasReplica, type PinAccess } from './cluster-pins.js';
import { isStrings, readVersionedFile, writeVersionedFile } from '../../files/versioned-file.js';

export type { PinAccess };

export interface Pin {
  /** The real directory of the instance that depends on this one. */
  readonly holder: string;
  readonly kind: 'clone' | 'mount' | 'backup';
  /** What collection must keep, with its binaries. */
  readonly revisions: readonly string[] | 'all';
  /** When it lapses, in milliseconds since the epoch. Never, if absent. */
  readonly expires?: number;
}

/** Replaces the holder's earlier pin of that kind. Resolves once the pin is durable. */
export async function writePin(dir: string, pin: Pin, access?: PinAccess): Promise<void> {
  const { holder, kind, revisions, expires } = pin;
  const fields = { holder, kind, revisions, expires };
  const cluster = await clusterPinsOf(dir, access);
  if (!(await cluster?.set(nameOf(holder, kind), JSON.stringify(fields)))) {
    return writePinFile(dir, fields);
  }
  if (cluster!.isBuiltIn) return;
  await discard(droppedFile(dir, holder, kind));
  await writePinFile(dir, fields).catch(processDiagnostics.ignore('copy a shared pin to a file'));
}

async function writePinFile(dir: string, pin: Pin): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    try {
      await makeDirectory(pinsOf(dir));
      return await writeVersionedFile(pinFile(dir, pin.holder, pin.kind), pin);
    } catch (error) {
      const failure = writeFailure(pinsOf(dir), error);
      // Another process has just removed the last pin, and the folder with it.
      if (attempt === 3 || !hasCode(failure.cause, 'ENOENT')) throw failure;
    }
  }
}

/** @throws CORRUPT for a damaged pin: passing over it would expose what it keeps. */
export async function readPins(dir: string, access?: PinAccess): Promise<Pin[]> {
  const names = await ifExists(readdir(pinsOf(dir))).catch((error) => {
    throw readFailure(pinsOf(dir), error);
  });
  const pins = new Map<string, Pin>();
  for (const name of (names ?? []).filter((name) => name.endsWith('.json')).sort()) {
    const pin = await readVersionedFile(join(pinsOf(dir), name), parsePin);
    if (pin) pins.set(join(pinsOf(dir), name), pin);
  }
  for (const [name, text] of (await (await clusterPinsOf(dir, access))?.list()) ?? []) {
    const pin = parsePin(JSON.parse(text));
    if (!pin)
      throw new StoreError(
        'CORRUPT',
        `The cluster's value ${name} is no pin. Restore the database from a backup.`,
      );
    const { holder, kind } = pin;
    const isDropped = existsSync(droppedFile(dir, holder, kind)) && !existsSync(holder);
    pins.set(pinFile(dir, holder, kind), isDropped ? { ...pin, expires: 0 } : pin);
  }
  return [...pins.values()];
}

/** Does nothing if there is no such pin. */
export async function removePin(
  dir: string,
  holder: string,
  kind: Pin['kind'],
  access?: PinAccess,
): Promise<void> {
  const reached = await (await clusterPinsOf(dir, access))?.set(nameOf(holder, kind));
  const [file, dropped] = [pinFile(dir, holder, kind), droppedFile(dir, holder, kind)];
  if (reached) await discard(dropped);
  const isLeftShared = reached === false && hasReplica(dir);
  await ifExists(isLeftShared ? rename(file, dropped) : unlink(file)).catch((error) => {
    throw writeFailure(pinsOf(dir), error);
  });
  await rmdir(pinsOf(dir)).catch((error) => {
    if (!hasCode(error, 'ENOENT', 'ENOTEMPTY')) processDiagnostics.ignore('remove pins/')(error);
  });
}

function parsePin({ holder, kind, revisions, expires }: Record<string, unknown>): Pin | undefined {
  if (typeof holder !== 'string' || (kind !== 'clone' && kind !== 'mount' && kind !== 'backup'))
    return undefined;
  if (revisions !== 'all' && !isStrings(revisions)) return undefined;
  if (expires === undefined) return { holder, kind, revisions };
  return typeof expires === 'number' ? { holder, kind, revisions, expires } : undefined;
}

function pinsOf(dir: string): string {
  return join(dir, 'pins');
}

function pinFile(dir: string, holder: string, kind: Pin['kind']): string {
  return join(pinsOf(dir), `${nameOf(holder, kind)}.json`);
}

function droppedFile(dir: string, holder: string, kind: Pin['kind']): string {
  return join(pinsOf(dir), `${nameOf(holder, kind)}.dropped`);
}

function nameOf(holder: string, kind: Pin['kind']): string {
  return `${kind}-${createHash('sha256').update(holder).digest('hex').slice(0, 32)}`;
}
