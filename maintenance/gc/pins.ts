/** Which of an instance's pins still hold. */
import { accessThrough } from '../../instance/clone/clone-pin.js';
import type { Instance } from '../../instance/instance.js';
import { isSealedInstance } from '../../instance/own-store.js';
import { readCloneRecord } from '../../instance/clone/clone-record.js';
import { sharesPins } from '../../instance/pins/cluster-pins.js';
import { findConfigFile, loadConfig } from '../../mounts/config/config.js';
import { readPins, type Pin } from '../../instance/pins/pins.js';
import { processDiagnostics } from '../../core/contracts/diagnostics.js';

export interface PinSurvey {
  readonly live: Pin[];
  /** Those of `live` whose holder is not there. It may have been moved, or be on another disk. */
  readonly missing: Pin[];
  readonly lapsed: Pin[];
  readonly forgotten: Pin[];
}

/** `forget` gives up the pins of those holders, if they are missing. */
export async function surveyPins(
  instance: Instance,
  forget: readonly string[],
): Promise<PinSurvey> {
  const { dir } = instance;
  const survey: PinSurvey = { live: [], missing: [], lapsed: [], forgotten: [] };
  for (const pin of await readPins(dir, accessThrough(instance))) {
    const isMissing = await lacksHolder(dir, pin);
    if (isMissing && forget.includes(pin.holder)) survey.forgotten.push(pin);
    else if (await hasLapsed(pin, [dir])) survey.lapsed.push(pin);
    else {
      survey.live.push(pin);
      if (isMissing) survey.missing.push(pin);
    }
  }
  return survey;
}

/** An expired clone still passes binaries on to whoever has cloned or mounted it. */
async function hasLapsed(
  { holder, kind, expires }: Pin,
  seen: readonly string[],
): Promise<boolean> {
  if (expires === undefined || expires > Date.now()) return false;
  if (seen.includes(holder)) return true;
  if (kind === 'clone' && (await isBorrowingRelease(holder))) return false;
  const dependents = await readPins(holder).catch(unreadable(holder));
  for (const pin of dependents ?? []) if (!(await hasLapsed(pin, [...seen, holder]))) return false;
  return dependents !== undefined;
}

/** No pin tells who shows a sealed instance, so anyone may. One that cannot be read may be sealed. */
async function isBorrowingRelease(holder: string): Promise<boolean> {
  try {
    const record = await readCloneRecord(holder);
    if (!record?.blobSources.length || (await findConfigFile(holder)) === undefined) return false;
    return await isSealedInstance(await loadConfig(holder));
  } catch (error) {
    unreadable(holder)(error);
    return true;
  }
}

/** A holder that cannot be read is taken to be there. */
async function lacksHolder(dir: string, { holder, kind }: Pin): Promise<boolean> {
  try {
    if (kind === 'clone') return !(await sharesPins(dir, (await readCloneRecord(holder))?.source));
    return (await findConfigFile(holder)) === undefined;
  } catch (error) {
    unreadable(holder)(error);
    return false;
  }
}

function unreadable(holder: string): (error: unknown) => undefined {
  return processDiagnostics.ignore(`read ${holder}, the holder of a pin`);
}
