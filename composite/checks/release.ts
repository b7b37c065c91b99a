/** What can be told of a release by itself, before anything mounts it. */
import { quote } from '../../core/base/errors.js';
import type { NodeState } from '../../core/contracts/node-state.js';
import type { CheckSettings, MountCheck, MountProblem } from '../../mounts/mount-check.js';
import { DEFAULT_MOUNT, Route } from '../../mounts/mount-table.js';
import { forbiddenNodeTypes } from './node-types.js';
import { runChecks } from './run.js';
import { addTo, referencesOf, UUID, uuidsOf, type Reference } from './values.js';

const EVERYTHING = new Route(
  { ...DEFAULT_MOUNT, name: '<release>', readOnly: true },
  undefined,
  [],
);

/** Takes the whole of `root` as mounted. Only a check that is switched off in so many words is left out. */
export function checkRelease(
  root: NodeState,
  settings: CheckSettings = {},
  custom: readonly MountCheck[] = [],
): Promise<MountProblem[]> {
  const checks = [forbiddenNodeTypes(settings), identifiers(settings), ...custom];
  return runChecks({ root, route: EVERYTHING }, checks);
}

function identifiers({
  uniqueValues = true,
  crossMountReferences = true,
}: CheckSettings): MountCheck {
  return {
    name: 'identifiers',
    async check({ mountedNodes, report }) {
      if (!uniqueValues && !crossMountReferences) return;
      const holders = new Map<string, string[]>();
      const references: Reference[] = [];
      for await (const { path, state } of mountedNodes()) {
        for (const uuid of uuidsOf(state)) addTo(holders, uuid, path);
        if (crossMountReferences)
          for (const each of referencesOf(path, state)) references.push(each);
      }
      for (const [uuid, paths] of uniqueValues ? holders : []) {
        if (paths.length === 1) continue;
        for (const path of paths)
          report(path, `shares the ${UUID} ${quote(uuid)} with another node`);
      }
      for (const { path, property, uuid } of references) {
        if (holders.has(uuid)) continue;
        report(path, `${quote(property)} refers to ${quote(uuid)}, which is not in the release`);
      }
    },
  };
}
