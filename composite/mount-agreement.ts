/** Whether a cluster member's mounts are those that the cluster has recorded, and who gives way. */
import { createHash } from 'node:crypto';
import { StoreError } from '../core/base/errors.js';
import type { Revision } from '../core/journal/revision.js';
import { parseLayout, type Layout, type LayoutRecord } from './layout.js';

/** How many replaced arrangements a cluster remembers. */
const REMEMBERED = 64;

/** Leaves out where a release lies, and how it was built: members may differ in both. */
function digestOf({ mounts }: LayoutRecord): string {
  const facts = mounts.map(({ name, paths, pathsSupportingFragments, hash }) =>
    JSON.stringify([name, [...paths].sort(), [...pathsSupportingFragments].sort(), hash]),
  );
  return createHash('sha256').update(facts.sort().join()).digest('hex').slice(0, 16);
}

const agreed = new WeakMap<Layout, string>();

export function agrees(layout: Layout, { mounts }: Revision): boolean {
  if (mounts === layout.text || mounts === agreed.get(layout)) return true;
  if (!showSame(layout.record, parseLayout(mounts))) return false;
  agreed.set(layout, mounts);
  return true;
}

export function showSame(a: LayoutRecord, b: LayoutRecord): boolean {
  return digestOf(a) === digestOf(b);
}

/** True for mounts that the cluster has left behind. Merely opening with them changes nothing. */
export function isOutdated(record: LayoutRecord, lastAppended: Revision): boolean {
  return parseLayout(lastAppended.mounts).cluster?.replaced.includes(digestOf(record)) ?? false;
}

/** The record as the commit after `lastAppended` would carry it. */
export function succeeding(record: LayoutRecord, lastAppended: Revision): LayoutRecord {
  const recorded = parseLayout(lastAppended.mounts);
  const digest = digestOf(record);
  const all = [...(recorded.cluster?.replaced ?? []), digestOf(recorded)];
  const replaced = all.filter((each) => each !== digest);
  if (replaced.length === 0) return record;
  // The oldest stays: it is "no mounts", which a member without its configuration would bring.
  replaced.splice(1, Math.max(0, replaced.length - REMEMBERED));
  return { ...record, cluster: { sequence: lastAppended.sequence + 1, replaced } };
}

export function disagreement(layout: Layout, { mounts }: Revision): StoreError {
  const describe = (record: LayoutRecord): string =>
    record.mounts
      .map(({ name, paths, source, hash }) => {
        return `${name} at ${paths.join(', ')} from ${source ?? 'a module'} (${hash.slice(0, 12)})`;
      })
      .join('; ') || 'nothing';
  return new StoreError(
    'MOUNTS_DIFFER',
    `This member mounts ${describe(layout.record)}, but the cluster mounts ` +
      `${describe(parseLayout(mounts))}. It shows its own mounts, and refuses commits. ` +
      'Give it the same releases, or move the cluster with "cns mount swap", "add" or "remove".',
  );
}
