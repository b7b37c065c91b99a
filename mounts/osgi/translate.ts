/** What Oak's configurations of a composite store mean in terms of `mounts.yaml`. */
import { isDeepStrictEqual } from 'node:util';
import { messageOf, quote, StoreError } from '../../core/base/errors.js';
import { fragmentPattern, mountPath, nodeType } from '../config/config.js';
import type { CheckSettings } from '../mount-check.js';
import { MountTable, type MountDefinition } from '../mount-table.js';
import type { OsgiConfiguration } from './configuration.js';
import { Settings } from './settings.js';

const PREFIX = 'org.apache.jackrabbit.oak.composite.';
const MOUNT = `${PREFIX}MountInfoConfig`;
const PROVIDER = `${PREFIX}MountInfoProviderService`;
const COMPOSITE = `${PREFIX}CompositeNodeStoreService`;
const REFERENCES = `${PREFIX}CrossMountReferenceValidatorProvider`;
const NODE_TYPES = `${PREFIX}checks.NodeTypeMountedNodeStoreChecker`;
const PIDS = [MOUNT, PROVIDER, COMPOSITE, REFERENCES, NODE_TYPES];

export interface UnusedKeys {
  readonly file: string;
  readonly pid: string;
  /** Names only, since a value may be a secret. */
  readonly keys: readonly string[];
}

export interface Translation {
  readonly mounts: readonly Required<MountDefinition>[];
  readonly checks: CheckSettings;
  readonly unused: readonly UnusedKeys[];
  /** Where the result differs from what Oak would do, or from what the files seem to ask. */
  readonly warnings: readonly string[];
}

export function translate(configurations: readonly OsgiConfiguration[]): Translation {
  const warnings: string[] = [];
  const all = configurations.map((each) => new Settings(each));
  const active = chooseActive(all, warnings);
  const of = (pid: string): Settings[] => active.filter((each) => each.configuration.pid === pid);
  for (const settings of active) {
    const [key] = [...settings.configuration.values].find(([, value]) => value === undefined) ?? [];
    if (key === undefined) continue;
    warnings.push(
      `${settings.placeOf(key)}: ${key} sets nothing, in Oak too. Give a quoted value.`,
    );
  }

  const mounts = readMounts([...of(MOUNT), ...of(PROVIDER)], warnings);
  for (const provider of of(PROVIDER)) {
    const missing = provider
      .list('expectedMounts')
      ?.find((name) => !mounts.some((mount) => mount.name === name));
    if (missing === undefined) continue;
    throw provider.fault(
      'expectedMounts',
      `names ${quote(missing)}, but no such mount has paths. Add its MountInfoConfig file.`,
    );
  }
  if (mounts.length === 0) warnings.push('The configuration defines no mount.');

  const enabled = of(COMPOSITE).every((each) => each.flag('enableChecks') ?? true);
  const references = of(REFERENCES).some((each) => each.flag('failOnDetection') ?? true);
  const checks = {
    ...(enabled ? readTypeChecks(of(NODE_TYPES), warnings) : { uniqueValues: false }),
    ...(references && { crossMountReferences: true }),
  };
  const unused = all
    .map(({ configuration: { file, id }, unusedKeys: keys }) => ({ file, pid: id, keys }))
    .filter(({ keys }) => keys.length > 0);
  return { mounts, checks, unused, warnings };
}

/**
 * One configuration for each PID that matters. Feature files often come in pairs, one to build the
 * mounts and one to run on them. Where they disagree, the one that starts the composite store wins.
 */
function chooseActive(all: readonly Settings[], warnings: string[]): Settings[] {
  const relevant = all.filter(({ configuration }) => PIDS.includes(configuration.pid));
  const running = new Set(
    relevant.flatMap(({ configuration: { pid, file } }) => (pid === COMPOSITE ? [file] : [])),
  );
  const rank = ({ configuration }: Settings): number => Number(running.has(configuration.file));
  const chosen = new Map<string, Settings>();
  for (const settings of relevant.sort((a, b) => rank(b) - rank(a))) {
    const { id, file, values } = settings.configuration;
    const first = chosen.get(id);
    if (first === undefined) chosen.set(id, settings);
    else if (!isDeepStrictEqual(first.configuration.values, values)) {
      const clash = `${first.configuration.file} and ${file} configure ${id} differently.`;
      if (rank(first) === rank(settings)) {
        throw new StoreError('INVALID_CONFIG', `${clash} Keep one, or give one feature file.`);
      }
      warnings.push(`${clash} The first is used, as it starts the composite store.`);
    }
  }
  return [...chosen.values()];
}

function readMounts(definitions: readonly Settings[], warnings: string[]): Translation['mounts'] {
  const mounts: Required<MountDefinition>[] = [];
  for (const settings of definitions) {
    const paths = settings.list('mountedPaths', mountPath) ?? [];
    if (paths.length === 0) {
      const { pid, values, file } = settings.configuration;
      if (pid === MOUNT || values.has('mountName')) {
        warnings.push(`${file}: a mount has no mountedPaths, and is left out as in Oak.`);
      }
      continue;
    }
    const name = settings.text('mountName') ?? 'private';
    const patterns = settings.list('pathsSupportingFragments', fragmentPattern);
    mounts.push({ name, paths, pathsSupportingFragments: patterns ?? ['/'] });
    try {
      new MountTable(mounts);
    } catch (cause) {
      const code =
        cause instanceof StoreError && cause.code === 'MOUNT_OVERLAP'
          ? cause.code
          : 'INVALID_CONFIG';
      const message = `${settings.placeOf('mountedPaths')}: ${messageOf(cause)}`;
      throw new StoreError(code, message, { cause, mount: name });
    }
    if (settings.flag('readOnlyMount') === false) {
      warnings.push(
        `${settings.placeOf('readOnlyMount')}: mount ${quote(name)} is read-only here, as all ` +
          "mounts are. Write to the mount's own instance.",
      );
    }
    if (patterns === undefined) {
      warnings.push(
        `Mount ${quote(name)} has Oak's default pathsSupportingFragments, [/], so each change of ` +
          'mounts reads every store. Remove that key from mounts.yaml if you have no fragments.',
      );
    }
  }
  return mounts;
}

function readTypeChecks(checkers: readonly Settings[], warnings: string[]): CheckSettings {
  const rules = checkers.flatMap((settings) => {
    const type = settings.text('invalidNodeType', nodeType);
    if (type === undefined) return [];
    return [{ type, exempt: settings.list('excludedNodeTypes', nodeType) ?? [] }];
  });
  const forbidden = [...new Set(rules.map(({ type }) => type))];
  const excluded = [...new Set(rules.flatMap(({ exempt }) => exempt))];
  for (const { type, exempt } of rules) {
    const more = excluded.filter((each) => !exempt.includes(each));
    if (more.length === 0) continue;
    warnings.push(
      `The check for ${type} also exempts ${more.join(', ')}: ` +
        'excludedNodeTypes applies to every forbidden type here.',
    );
  }
  return {
    ...(forbidden.length > 0 && { forbiddenNodeTypes: forbidden }),
    ...(excluded.length > 0 && { excludedNodeTypes: excluded }),
  };
}
