/** Validates the switches of the checks, and puts them in the form that a revision records. */
import { StoreError } from '../../core/base/errors.js';
import { checkOptions } from '../../core/base/options.js';
import type { CheckSettings, MountCheck } from '../../mounts/mount-check.js';
import { isStrings } from '../../files/versioned-file.js';

/** Only what differs from the defaults, in a fixed order. Undefined if nothing does. */
export function canonicalSettings(settings: CheckSettings = {}): CheckSettings | undefined {
  const switches = ['uniqueValues', 'crossMountReferences'] as const;
  const lists = ['forbiddenNodeTypes', 'excludedNodeTypes'] as const;
  checkOptions('"checks"', settings, [...switches, ...lists]);
  const refusal = (key: string, expected: string): StoreError =>
    new StoreError('INVALID_ARGUMENT', `checks.${key} is not valid. Give ${expected}.`);
  for (const key of switches) {
    if (![undefined, true, false].includes(settings[key])) throw refusal(key, 'true or false');
  }
  const [forbidden, excluded] = lists.map((key) => {
    const types = settings[key] ?? [];
    if (!isStrings(types)) throw refusal(key, 'a list of node types');
    return [...new Set(types)].sort();
  });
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
