/** Writes configuration files so that a crash or a full disk leaves the old text or the new. */
import { randomUUID } from 'node:crypto';
import { open, realpath, rename, rm, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { syncDirectory, writeFailure } from '../../files/durable-files.js';
import type { CheckSettings } from '../mount-check.js';
import { parseConfig, type MountConfig } from './config.js';
import type { MountEntry } from './schema.js';
import { escapeVariables } from './values.js';

const TEMPLATE = `# Folders are relative to this file. \${VAR} reads the environment.
store: ./nodes
blobs: ./blobs
mounts: []
`;

export type NewMount = Omit<MountConfig, 'pathsSupportingFragments'> & Partial<MountConfig>;

/** A mount as the file spells it. */
export function toEntry({ name, source, paths, pathsSupportingFragments }: NewMount): MountEntry {
  const fragments = pathsSupportingFragments?.map(escapeVariables) ?? [];
  return {
    name: escapeVariables(name),
    source: escapeVariables(source),
    paths: paths.map(escapeVariables),
    ...(fragments.length > 0 && { pathsSupportingFragments: fragments }),
  };
}

/**
 * Puts `text` on disk beside `file`, and hands `use` the step that moves it into place.
 * If that step is not taken, nothing changes. A symbolic link and the file's mode are kept.
 */
export async function stageFile<T>(
  file: string,
  text: string,
  use: (publish: () => Promise<void>) => Promise<T>,
): Promise<T> {
  const target = await realpath(file).catch(() => file);
  const staged = `${target}.${randomUUID()}.tmp`;
  const failed = (cause: unknown): never => {
    throw writeFailure(file, cause);
  };
  try {
    await writeLike(target, staged, text).catch(failed);
    return await use(async () => {
      await rename(staged, target).catch(failed);
      // The file is in place by now, so a failure here must not be reported as a refusal.
      await syncDirectory(dirname(target)).catch(() => undefined);
    });
  } finally {
    await rm(staged, { force: true }).catch(() => undefined);
  }
}

/** Writes a new file durably, with the mode and owner of `model`. */
export async function writeLike(model: string, file: string, text: string): Promise<void> {
  const old = await stat(model).catch(() => undefined);
  const handle = await open(file, 'wx', old?.mode);
  try {
    if (old !== undefined) {
      await handle.chmod(old.mode);
      // Only root may give a file away.
      await handle.chown(old.uid, old.gid).catch(() => undefined);
    }
    await handle.writeFile(text);
    await handle.sync();
  } finally {
    await handle.close();
  }
}

function checksText(checks: CheckSettings): string {
  const lines = Object.entries(checks).map(([key, value]: [string, boolean | string[]]) => {
    const spelt = typeof value === 'boolean' ? value : value.map(escapeVariables);
    return `  ${key}: ${JSON.stringify(spelt)}\n`;
  });
  return lines.length === 0 ? '' : `checks:\n${lines.join('')}`;
}

/** Writes the `mounts.yaml` of a new instance into a directory that exists. */
export async function writeConfig(
  dir: string,
  {
    mounts = [],
    checks = {},
    store,
  }: {
    readonly mounts?: readonly NewMount[];
    readonly checks?: CheckSettings;
    readonly store?: string;
  } = {},
): Promise<void> {
  const file = join(dir, 'mounts.yaml');
  let text = TEMPLATE + checksText(checks);
  if (store !== undefined) text = text.replace('./nodes', () => JSON.stringify(store));
  for (const mount of mounts) text = (await parseConfig(file, text)).withMount(toEntry(mount));
  await stageFile(file, text, (publish) => publish());
}
