/** Direct access for a data store that is made of others. */
import type { DataStore, DirectAccess } from '../core/contracts/data-store.js';

/** Uploads go to `writable` alone. A download comes from the first store that can serve it. */
export function directAccessThrough(
  writable: DataStore,
  others: readonly DataStore[],
): DirectAccess | undefined {
  const all = [writable, ...others].flatMap((store) => store.directAccess ?? []);
  if (all.length === 0) return undefined;
  return {
    uploads: writable.directAccess?.uploads,
    async downloadURI(id, response, seconds) {
      for (const access of all) {
        const uri = await access.downloadURI(id, response, seconds);
        if (uri !== undefined) return uri;
      }
      return undefined;
    },
  };
}
