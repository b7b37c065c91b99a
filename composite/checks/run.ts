/** Runs checks on one arrangement of mounts, and gathers all that they report. */
import { messageOf, quote, StoreError } from '../../core/base/errors.js';
import type { CheckSettings, MountCheck, MountProblem } from '../../mounts/mount-check.js';
import { DEFAULT_MOUNT } from '../../mounts/mount-table.js';
import { forbiddenNodeTypes } from './node-types.js';
import { crossMountReferences } from './references.js';
import { uniqueValues } from './unique-values.js';
import { isMounted, nodesOf, ownerOf, type View } from './walk.js';

export function builtInChecks(
  view: View,
  mounts: readonly string[],
  settings: CheckSettings = {},
): MountCheck[] {
  const stores = [DEFAULT_MOUNT.name, ...mounts];
  return [
    ...(settings.uniqueValues === false ? [] : [uniqueValues(view)]),
    forbiddenNodeTypes(settings),
    ...(settings.crossMountReferences ? [crossMountReferences(view, stores)] : []),
  ];
}

export async function runChecks(
  view: View,
  checks: readonly MountCheck[],
): Promise<MountProblem[]> {
  const problems: MountProblem[] = [];
  for (const check of checks) {
    const { name } = check;
    try {
      await check.check({
        root: view.root,
        mountedNodes: () => nodesOf(view, isMounted),
        report(path, message) {
          problems.push({ check: name, path, mount: ownerOf(view, path), message });
        },
      });
    } catch (cause) {
      if (cause instanceof StoreError) throw cause;
      const message = `The check ${quote(name)} threw: ${messageOf(cause)}\nCorrect it, or the mounts.`;
      throw new StoreError('MOUNT_CHECK_FAILED', message, { cause });
    }
  }
  return problems;
}
