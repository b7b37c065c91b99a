/** Which mount owns which path: a prefix tree of mount paths, and patterns for fragments. */
import { quote, StoreError } from '../core/base/errors.js';
import { normalizePath, splitPath } from '../core/paths/path.js';
import { advance, fragmentOwner, parsePattern, type Pattern } from './fragments.js';
import type { Mount } from './mount.js';

export type { Mount };

export interface MountDefinition {
  readonly name: string;
  readonly paths: readonly string[];
  readonly pathsSupportingFragments?: readonly string[];
}

const NONE: readonly never[] = Object.freeze([]);

export const DEFAULT_MOUNT: Mount = Object.freeze({
  name: '<default>',
  readOnly: false,
  paths: NONE,
  pathsSupportingFragments: NONE,
});

interface Prefix {
  readonly children: Map<string, Prefix>;
  mount?: Mount;
  /** Set with `mount`. */
  claim?: { readonly mount: Mount; readonly path: string };
}

/** The table as seen from one path. */
export class Route {
  constructor(
    readonly mount: Mount,
    private readonly prefix: Prefix | undefined,
    readonly patterns: readonly Pattern[],
    readonly isFragment = false,
  ) {}

  /** Whether everything below has the same owner. */
  get isFinal(): boolean {
    return this.patterns.length === 0 && !this.prefix?.children.size;
  }

  /** The only children that can differ in owner, unless there are patterns. */
  get mountedNames(): Iterable<string> {
    return this.prefix?.children.keys() ?? NONE;
  }

  child(name: string): Route {
    if (this.isFinal) return this;
    const prefix = this.prefix?.children.get(name);
    if (this.patterns.length === 0) {
      return prefix ? new Route(prefix.mount ?? this.mount, prefix, NONE) : UNCLAIMED;
    }
    const owner = fragmentOwner(this.patterns, name);
    if (owner) return new Route(owner, undefined, NONE, true);
    return new Route(prefix?.mount ?? this.mount, prefix, advance(this.patterns, name));
  }
}

const UNCLAIMED = new Route(DEFAULT_MOUNT, undefined, NONE);

export class MountTable {
  /** Without the default mount. */
  readonly mounts: readonly Mount[];
  readonly root: Route;

  /** @throws MOUNT_OVERLAP for a shared path or a repeated name, naming both mounts. */
  constructor(definitions: readonly MountDefinition[]) {
    this.mounts = Object.freeze(definitions.map(toMount));
    const top: Prefix = { children: new Map() };
    const named = new Map<string, Mount>();
    for (const mount of this.mounts) {
      const other = named.get(mount.name);
      if (other) {
        throw new StoreError(
          'MOUNT_OVERLAP',
          `Two mounts are named ${quote(mount.name)}: one of ${other.paths.join(', ')}, and one ` +
            `of ${mount.paths.join(', ')}. Rename one.`,
          { mount: mount.name },
        );
      }
      named.set(mount.name, mount);
      for (const path of mount.paths) claim(top, mount, path);
    }
    const patterns = this.mounts.flatMap((mount) =>
      mount.pathsSupportingFragments.map((text) => parsePattern(mount, text)),
    );
    this.root = new Route(DEFAULT_MOUNT, top, patterns);
  }

  getMount(path: string): Mount {
    return splitPath(path).reduce((route, name) => route.child(name), this.root).mount;
  }
}

function toMount(definition: MountDefinition): Mount {
  const { name, paths, pathsSupportingFragments = NONE } = definition ?? {};
  const refusal = (problem: string): StoreError =>
    new StoreError('INVALID_ARGUMENT', `Cannot mount ${quote(String(name))}: ${problem}`, {
      mount: name,
    });
  if (typeof name !== 'string' || name === '' || name === DEFAULT_MOUNT.name) {
    throw refusal('that is not a name for a mount. Choose another.');
  }
  if (!Array.isArray(paths) || !Array.isArray(pathsSupportingFragments)) {
    throw refusal('its paths are not a list. Give one, such as ["/libs"].');
  }
  const normalized = [...new Set(paths.map(normalizePath))];
  if (normalized.includes('/')) throw refusal('the root is always writable. Mount paths below it.');
  return Object.freeze({
    name,
    readOnly: true,
    paths: Object.freeze(normalized),
    pathsSupportingFragments: Object.freeze([...pathsSupportingFragments]),
  });
}

/** A mount's own paths may nest. The outer one then covers the inner. */
function claim(top: Prefix, mount: Mount, path: string): void {
  let prefix = top;
  for (const name of splitPath(path)) {
    if (!prefix.children.has(name)) prefix.children.set(name, { children: new Map() });
    prefix = prefix.children.get(name)!;
    if (prefix.mount) break;
  }
  const other = claimsAt(prefix).find((each) => each.mount !== mount);
  if (other) {
    throw new StoreError(
      'MOUNT_OVERLAP',
      `Mount ${quote(mount.name)} at ${path} overlaps mount ${quote(other.mount.name)} at ` +
        `${other.path}. Give each path to one mount only.`,
      { mount: mount.name, paths: [path, other.path] },
    );
  }
  if (prefix.mount) return;
  prefix.children.clear();
  prefix.mount = mount;
  prefix.claim = { mount, path };
}

function claimsAt({ mount, claim, children }: Prefix): NonNullable<Prefix['claim']>[] {
  return mount ? [claim!] : [...children.values()].flatMap(claimsAt);
}
