/** Validates the switches of the checks, and puts them in the form that a revision records. */
import { StoreError } from '../../core/base/errors.js';
import { checkOptions, is } from '../../core/base/options.js';
import type { CheckSettings, MountCheck } from '../../mounts/mount-check.js';

/** Only what differs from the defaults, in a fixed order. Undefined if nothing does. */
export function canonicalSettings(settings: CheckSettings = {}): CheckSettings | undefined {
  const types = is.orNull(is.listOf(is.text, 'a list of node types'));
  checkOptions('"checks"', settings, {
    uniqueValues: is.flag,
    crossMountReferences: is.flag,
    forbiddenNodeTypes: types,
    excludedNodeTypes: types,
  });
  const [forbidden, excluded] = [settings.forbiddenNodeTypes, settings.excludedNodeTypes].map(
    (list) => [...new Set(list)].sort(),
  );
  const canonical = {
    ...(settings.uniqueValues === false && { uniqueValues: false }),
    ...(settings.crossMountReferences && { crossMountReferences: true }),
    ...(forbidden.length > 0 && { forbiddenNodeTypes: forbidden, excludedNodeTypes: excluded }),
  };
  return Object.keys(canonical).length > 0 ? canonical : undefined;
}

export function toCheckList(checks: readonly MountCheck[] = []): readonly MountCheck[] {
  const isCheck = (each: MountCheck): boolean =>
    typeof each?.name === 'string' && typeof each.check === 'function';
  if (Array.isArray(checks) && checks.every(isCheck)) return [...checks];
  const message = 'A mount check is an object with a name and a check method. Give a list of them.';
  throw new StoreError('INVALID_ARGUMENT', message);
}
