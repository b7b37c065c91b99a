/**
 * Copies just what mounts show of their releases. That is all that a checkpoint needs, and all that
 * the backup of a partial or masked clone may have: the rest of a release's tree, its history and
 * its other binaries may be what the clone hides.
 */
import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { makeDirectory } from '../../files/durable-files.js';
import { FileDataStore } from '../../blobs/file-data-store.js';
import type { Parts } from '../../instance/wiring/container.js';
import { originOf, shownBy } from '../../composite/excerpt.js';
import { Graft } from '../../composite/graft.js';
import { parseLayout, type MountRecord, type Origin } from '../../composite/layout.js';
import { RELEASES } from '../../instance/mounts/kept-releases.js';
import { takeBack, type Undo } from '../../instance/mounts/open-mounts.js';
import { openRecorded } from '../../instance/mounts/recorded-mounts.js';
import { rangeOf, RECORD } from '../../core/journal/keys.js';
import type { Revision } from '../../core/journal/revision.js';
import type { Root } from '../../core/journal/root.js';
import { EMPTY_NODE } from '../../core/tree/node.js';
import { findConfigFile } from '../../mounts/config/config.js';
import type { InstanceConfig, MountConfig } from '../../mounts/config/config.js';
import { writeConfig } from '../../mounts/config/write-config.js';
import { LevelStorage } from '../../storage/level/level-storage.js';
import { sealStore } from '../../instance/seal-store.js';
import { Projection } from '../../instance/clone/projection.js';
import { buildStore } from '../../instance/clone/build-store.js';
import type { Copied } from '../../core/maintenance/store-copy.js';
import { buildFolder } from '../../files/whole-files.js';
import { openBareStore, SCANNING } from '../../instance/maintained-store.js';

/**
 * Gives the mounts of `revision` as the backup in `backup` has them, but for the releases of
 * `except`. Those whose release is gone are `lacking` instead.
 */
export async function copyExcerpts(
  config: InstanceConfig,
  revision: Revision,
  backup: string,
  { parts, copied }: { readonly parts: Parts; readonly copied: Copied },
  except: readonly MountRecord[] = [],
): Promise<{ mounts: MountConfig[]; lacking: MountRecord[] }> {
  const layout = parseLayout(revision.mounts);
  const records = layout.mounts.filter(
    (record) =>
      record.source !== undefined &&
      !except.some((other) => isDeepStrictEqual(originOf(other), originOf(record))),
  );
  const undo: Undo = [];
  try {
    const found = await openRecorded(config, records, parts, SCANNING.cacheBytes, undo);
    const lacking: MountRecord[] = [];
    const mounts: MountConfig[] = [];
    for (const [index, record] of records.entries()) {
      const origin = originOf(record);
      const name = createHash('sha256').update(JSON.stringify(origin)).digest('hex').slice(0, 16);
      const source = `./${RELEASES}/${name}`;
      const isCopied = (await findConfigFile(join(backup, source))) !== undefined;
      if (!isCopied && found.lacking.includes(record)) {
        lacking.push(record);
        continue;
      }
      mounts.push({ ...found.config.mounts[index], source });
      if (isCopied) continue;
      const root = found.mounts[index].recorded!.root as Root;
      const graft = new Graft();
      for (const [path, node] of shownBy(layout, record, root)) graft.add(path, record.name, node);
      const tree = { id: record.revision, root: graft.over(EMPTY_NODE), indexes: root.indexes };
      await buildFolder(join(backup, source), {}, (dir) => writeExcerpt(dir, tree, origin, copied));
    }
    return { mounts, lacking };
  } finally {
    await takeBack(undo);
  }
}

async function writeExcerpt(
  dir: string,
  tree: Pick<Revision, 'id' | 'root' | 'indexes'>,
  excerptOf: Origin,
  copied: Copied,
): Promise<void> {
  await makeDirectory(join(dir, 'blobs'));
  await buildStore(tree, dir, Projection.of({}), { mounts: '', requires: [] }, () => undefined);
  const blobs = new FileDataStore(join(dir, 'blobs'));
  const storage = await LevelStorage.open(join(dir, 'nodes'));
  const excerpt = await openBareStore({ storage, blobs });
  try {
    const info = { message: 'Stand for a release', info: { excerptOf } };
    await excerpt.replaceTree(info, ({ root }) => ({ root, mounts: '' }));
    for await (const [, value] of storage.scan(rangeOf(RECORD))) {
      copied.records++;
      copied.bytes += value.length;
    }
    for await (const { length } of blobs.list()) {
      copied.binaries++;
      copied.bytes += length;
    }
  } finally {
    await excerpt.store.close();
  }
  await writeConfig(dir);
  await sealStore(join(dir, 'nodes'));
}
