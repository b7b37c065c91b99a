/** Finds mounted nodes of a forbidden type. */
import type { NodeState } from '../../core/contracts/node-state.js';
import type { CheckSettings, MountCheck } from '../../mounts/mount-check.js';
import { textsOf } from './values.js';

/** There is no registry of types, so only these standard supertypes are known. */
const SUPERTYPES = new Map([
  ['mix:versionable', 'mix:referenceable'],
  ['nt:resource', 'mix:referenceable'],
]);

export function forbiddenNodeTypes(settings: CheckSettings): MountCheck {
  const forbidden = new Set(settings.forbiddenNodeTypes);
  const excluded = new Set(settings.excludedNodeTypes);
  return {
    name: 'forbiddenNodeTypes',
    async check({ mountedNodes, report }) {
      if (forbidden.size === 0) return;
      for await (const { path, state } of mountedNodes()) {
        const types = typesOf(state);
        if (types.some((type) => excluded.has(type))) continue;
        for (const type of types) {
          const supertype = SUPERTYPES.get(type);
          if (forbidden.has(type)) report(path, `has the forbidden type ${type}`);
          else if (supertype && forbidden.has(supertype)) {
            report(path, `has the type ${type}, a kind of the forbidden ${supertype}`);
          }
        }
      }
    },
  };
}

function typesOf(state: NodeState): string[] {
  return ['jcr:primaryType', 'jcr:mixinTypes'].flatMap((name) => textsOf(state.getProperty(name)));
}
