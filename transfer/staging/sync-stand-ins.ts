/** Recognises the values that a mask wrote, wherever in the clone they have been put since. */
import { PathPattern } from '../../core/paths/path-pattern.js';
import type { Binary } from '../../core/tree/blob.js';
import { CHILD_ORDER } from '../../core/tree/child-order.js';
import { deltaOf, type Delta } from '../../core/tree/delta.js';
import type { Node } from '../../core/tree/node.js';
import { toStrings, valuesOf, type Property } from '../../core/tree/property.js';
import type { MaskRule } from '../../mounts/clone-record.js';
import { maskProperty } from './mask-values.js';
import type { Projection } from './projection.js';

/** Shapes that no ordinary text has. They are found inside longer text too. */
const MARKED =
  /x[0-9a-f]{24}(?![0-9a-f])|[0-9a-f]{24}@example\.invalid|example\.invalid\/[0-9a-f]{24}/;
/** Shapes that ordinary values share: a long number, a UTC date up to 2019, a UUID. */
const POSSIBLE = /^(\d{7,15}|(19|200|201)[\d-]+T.*Z|[0-9a-f-]{14}4[0-9a-f]{3}-8[0-9a-f-]{16})$/;
const MAX_STAND_IN_BYTES = 64;
/** A shorter replacement, or one without a letter, counts only under a masked name. */
const DISTINCT = /^(?=.*\p{L})(?!true$|false$).{3,}$/su;

export class StandIns {
  private readonly rules: readonly (MaskRule & { readonly names: PathPattern })[];
  private known: Set<string> | undefined = undefined;

  /** @param earlier keys of stand-ins that `base` may no longer have. */
  constructor(
    mask: readonly MaskRule[] | undefined,
    private readonly projection: Projection,
    private readonly base: Node,
    private readonly earlier: readonly string[] = [],
  ) {
    this.rules = (mask ?? [])
      .filter(({ action }) => action !== 'drop')
      .map((rule) => {
        const globs = rule.properties?.map((name) => `/${name}`) ?? [];
        return { ...rule, names: PathPattern.of([], globs) };
      });
  }

  isIn(property: Property): boolean {
    if (property.name === CHILD_ORDER) return false;
    const texts = toStrings(property);
    return (
      this.rules.some((rule) =>
        rule.action === 'replace'
          ? isReplacement(property, rule, rule.names.child(property.name).matches)
          : texts.some((text) => MARKED.test(text)),
      ) || this.lookUp(property).length > 0
    );
  }

  /** The keys of those in a change that only a look-up tells from ordinary values. */
  keysIn({ properties, children }: Delta, keys = new Set<string>()): Set<string> {
    if (!this.rules.some(({ action }) => action === 'pseudonymise')) return keys;
    for (const { after } of properties) {
      for (const key of after ? this.lookUp(after) : []) keys.add(key);
    }
    for (const change of children) {
      if (change.delta || change.after) this.keysIn(deltaOf(change), keys);
    }
    return keys;
  }

  /** Reads the masked nodes, once, and only for a value that may be a stand-in. */
  private lookUp(property: Property): string[] {
    const rules = this.rules.filter(({ action }) => action === 'pseudonymise');
    if (rules.length === 0 || !mayBeStandIn(property, this.isPseudonymised(property))) return [];
    const known = (this.known ??= this.gather(this.base, this.projection, new Set(this.earlier)));
    return keysOf(property).filter((key) => known.has(key));
  }

  private isPseudonymised({ name }: Property): boolean {
    return this.rules.some(
      ({ action, names }) => action === 'pseudonymise' && names.child(name).matches,
    );
  }

  private gather(node: Node, view: Projection, keys: Set<string>): Set<string> {
    if (view.isIdentity || view.isHidden) return keys;
    for (const property of node.getProperties()) {
      if (!view.masks(property.name) || !this.isPseudonymised(property)) continue;
      if (mayBeStandIn(property, true)) for (const key of keysOf(property)) keys.add(key);
    }
    for (const name of node.getChildNodeNames()) {
      const below = view.child(name);
      if (!below.isIdentity) this.gather(node.getChildNode(name), below, keys);
    }
    return keys;
  }
}

function mayBeStandIn(property: Property, hasMaskedName: boolean): boolean {
  if (property.type === 'Binary') {
    return valuesOf(property).some((blob) => {
      const { length } = blob as Binary;
      return length > 0 && length <= MAX_STAND_IN_BYTES;
    });
  }
  if (property.type === 'Boolean') return hasMaskedName;
  return textsOf(property).some((text) => POSSIBLE.test(text));
}

/** A Boolean says nothing without its name. */
function keysOf(property: Property): string[] {
  const prefix = property.type === 'Boolean' ? `${property.name}/` : '';
  return textsOf(property).map((text) => prefix + text);
}

/** A number reads the same whatever its type. */
function textsOf(property: Property): string[] {
  return property.type === 'Double' ? valuesOf(property).map(String) : toStrings(property);
}

function isReplacement(property: Property, rule: MaskRule, hasMaskedName: boolean): boolean {
  if (!hasMaskedName && !DISTINCT.test(rule.value!)) return false;
  try {
    const [replacement] = toStrings(maskProperty(property, rule, undefined, '/')!);
    return toStrings(property).includes(replacement);
  } catch {
    // The replacement does not convert to this type, so the mask cannot have written it.
    return false;
  }
}
