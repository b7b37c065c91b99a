/** `import`. */
import type { CompositeNodeStore } from '../../composite/composite-node-store.js';
import { StoreError } from '../../core/base/errors.js';
import type { NodeStore } from '../../core/contracts/node-store.js';
import { joinPath, splitPath } from '../../core/paths/path.js';
import { DEFAULT_MAX_RATIO } from '../../transfer/import/folders/expansion.js';
import { importContent, type ImportFormat } from '../../transfer/import/import.js';
import { READERS } from '../../transfer/import/readers.js';
import { accessDenied, type AccessRules } from '../session/access.js';
import { operation, unlessDryRun } from './operation.js';
import { binaryDenied, checkDifference, hidingUnreadable } from './path-rules.js';

/** All that an import uses of a store. It saves nothing that the rules forbid. */
function withinRules(store: CompositeNodeStore, { root }: AccessRules): NodeStore {
  return {
    // Without these, no binary is found by its hash.
    ...(root.readAll && {
      dataStores: () => store.dataStores(),
      hidesBinary: (id: string) => store.hidesBinary(id),
    }),
    getRoot: () => store.getRoot(),
    getMount: (path) => store.getMount(path),
    createBlob: (bytes) => store.createBlob(bytes),
    getBlob: (id) => (root.readAll ? store.getBlob(id) : Promise.reject(binaryDenied())),
    async merge(builder, hooks, info) {
      checkDifference(builder.getBaseState(), builder.getNodeState(), root);
      return store.merge(builder, hooks, info);
    },
  } as Partial<CompositeNodeStore> as NodeStore;
}

/** The summary tells what was there, so all that the import can reach has to be readable. */
function checkReach(access: AccessRules, at: string, includePaths: readonly string[]): void {
  for (const glob of includePaths.length > 0 ? includePaths : ['/']) {
    const names = splitPath(glob);
    const star = names.findIndex((name) => name.includes('*'));
    const top = (star < 0 ? names : names.slice(0, star)).reduce((a, b) => joinPath(a, b), at);
    if (!access.at(top).readAll) throw accessDenied('import into all of', top);
  }
}

export const importOperation = operation({
  name: 'import',
  input: (z) =>
    z.strictObject({
      source: z.string(),
      filter: z.optionalText(),
      format: z.optional(z.enum(Object.keys(READERS) as ImportFormat[])),
      includePaths: z.optionalTexts(),
      excludePaths: z.optionalTexts(),
      at: z.optional(z.path()),
      maxRatio: z.optional(z.number()),
      dryRun: z.flag(),
      message: z.string(),
    }),
  writes: unlessDryRun,
  role: 'write',
  uploads: ['source', 'filter'],
  takesTurns: true,
  async run(call, { source, message, ...options }) {
    const { access, userId, role } = call.caller;
    if (role !== 'admin' && (options.maxRatio ?? 0) > DEFAULT_MAX_RATIO) {
      const message = `Only an admin may let a zip expand more than ${DEFAULT_MAX_RATIO} times. Unpack it, and import the folder.`;
      throw new StoreError('ACCESS_DENIED', message);
    }
    if (access) checkReach(access, options.at ?? '/', options.includePaths ?? []);
    const { store } = await call.open();
    const target = access && !access.root.writeAll ? withinRules(store, access) : store;
    const info = { message, userId };
    return hidingUnreadable(access, () =>
      importContent(target, source, { ...options, info, onProgress: call.progress }),
    );
  },
});
