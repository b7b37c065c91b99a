/** Oak's MicroKernel over any store: JSON out, JSOP in. `docs/microkernel.md` is the contract. */
import { setMaxListeners } from 'node:events';
import { quote, StoreError } from '../../core/base/errors.js';
import type { NodeStore, RootState } from '../../core/contracts/node-store.js';
import { findBlob } from '../../core/journal/stored-blob.js';
import type { BlobInput, NodeState } from '../../core/contracts/node-state.js';
import { nodeAt } from '../../core/paths/path.js';
import type { Blob } from '../../core/contracts/property-state.js';
import { requireNode } from '../browse.js';
import { resolveRoot } from '../revisions.js';
import * as check from './arguments.js';
import type { Optional } from './arguments.js';
import { Branches, isBranchId, type BranchRevision } from './branches.js';
import { historyJson, journalJson, type End } from './journal.js';
import { noSuchBlob, prepareJsop } from './jsop-apply.js';
import { jsopDiff } from './jsop-diff.js';
import { parseJsop } from './jsop-parser.js';
import { parseFilter } from './name-filter.js';
import { checkPath } from './names.js';
import { nodeJson } from './node-json.js';
import { NodeIds } from './node-ids.js';
import { readInto } from './read-into.js';
import { headLeaves } from './wait.js';

/** A revision that is left out, or null, is the head. A checkpoint serves as a revision. */
export class MicroKernel {
  readonly #store: NodeStore;
  readonly #branches: Branches;
  readonly #ids = new NodeIds();
  readonly #disposal = new AbortController();

  constructor(store: NodeStore) {
    if (typeof store?.getRootAt !== 'function') {
      throw check.invalid('store', store, 'a NodeStore, such as instance.store');
    }
    this.#store = store;
    this.#branches = new Branches(store);
    setMaxListeners(0, this.#disposal.signal);
  }

  async getHeadRevision(): Promise<string> {
    return this.#open().getRoot().revision;
  }

  /** Keeps the head for `lifetime` milliseconds. `store.release` gives it up sooner. */
  async checkpoint(lifetime: number): Promise<string> {
    return this.#open().checkpoint(lifetime);
  }

  /** A JSON array of `{id, ts, msg}`, oldest first. */
  async getRevisionHistory(since = 0, maxEntries = -1, path?: Optional): Promise<string> {
    const limit = check.limit('maxEntries', maxEntries);
    return historyJson(
      this.#open(),
      check.milliseconds('since', since),
      limit,
      check.pathFilter(path),
    );
  }

  /** The earlier name of `getRevisionHistory`. */
  getRevisions(since?: number, maxEntries?: number): Promise<string> {
    return this.getRevisionHistory(since, maxEntries);
  }

  /** Gives the head once it is newer than `oldHead`, or after `timeout` milliseconds. */
  async waitForCommit(oldHead: Optional, timeout: number): Promise<string> {
    if (check.milliseconds('timeout', timeout) > 0) {
      const { revision } = await this.#trunk(oldHead);
      await headLeaves(this.#store, revision, timeout, this.#disposal.signal);
    }
    return this.getHeadRevision();
  }

  /** A JSON array of `{id, ts, msg, changes}`, oldest first, with both ends. */
  async getJournal(from: Optional, to?: Optional, path?: Optional): Promise<string> {
    const end = async (id: Optional): Promise<End> =>
      isBranchId(id) ? this.#branch(id) : (await this.#trunk(id)).revision;
    const [first, last] = await Promise.all([end(from), end(to)]);
    return journalJson(this.#store, first, last, check.pathFilter(path));
  }

  /** The JSOP that makes `to` from `from`. Changes beyond `depth` show as `^"/path":{}`. */
  async diff(from: Optional, to?: Optional, path?: Optional, depth = -1): Promise<string> {
    const [before, after] = await Promise.all([this.#tree(from), this.#tree(to)]);
    return jsopDiff(before.root, after.root, check.pathFilter(path), check.limit('depth', depth));
  }

  async nodeExists(path: string, revision?: Optional): Promise<boolean> {
    return nodeAt<NodeState>((await this.#tree(revision)).root, checkPath(path)).exists();
  }

  /** @throws NOT_FOUND for a missing node. */
  async getChildNodeCount(path: string, revision?: Optional): Promise<number> {
    const { root } = await this.#tree(revision);
    return requireNode<NodeState>(root, checkPath(path)).getChildNodeCount();
  }

  /** JSON, or null for a missing node. `path` may be a `:hash` or an `:id` that was returned. */
  async getNodes(
    path: string,
    revision?: Optional,
    depth = 1,
    offset = 0,
    maxChildNodes = -1,
    filter?: Optional,
  ): Promise<string | null> {
    this.#open();
    const options = {
      depth: check.limit('depth', depth),
      offset: check.count('offset', offset),
      limit: check.limit('maxChildNodes', maxChildNodes),
      filter: parseFilter(filter),
    };
    const place = this.#ids.resolve(path, revision);
    if (!place) return null;
    const { id, root } = await this.#tree(place.revision);
    const node = nodeAt<NodeState>(root, checkPath(place.path));
    if (!node.exists()) return null;
    return nodeJson(node, place.path, { ...options, ...this.#ids.at(id) });
  }

  /** Applies all of `jsonDiff` or none. On a branch revision, it commits to that branch. */
  async commit(
    path: Optional,
    jsonDiff: string,
    revision?: Optional,
    message?: Optional,
  ): Promise<string> {
    const store = this.#open();
    const info = { message: check.optionalText('message', message) };
    const jsop = parseJsop(jsonDiff, check.optionalText('path', path) ?? '');
    const edit = await prepareJsop(jsop, (id) => findBlob(store, id));
    if (isBranchId(revision))
      return this.#branches.commit(this.#branch(revision), edit, info.message);
    if (revision === null || revision === undefined)
      return (await store.update(edit, info)).revision;
    const builder = (await this.#trunk(revision)).builder();
    edit(builder);
    return (await store.merge(builder, undefined, info)).revision;
  }

  /** Starts a private branch, which only this object knows. */
  async branch(trunkRevision?: Optional): Promise<string> {
    return this.#branches.create(await this.#trunk(trunkRevision));
  }

  /** Gives the new head. @throws CONFLICT, leaving the branch as it was. */
  async merge(branchRevision: string, message?: Optional): Promise<string> {
    return this.#branches.merge(
      this.#branch(branchRevision),
      check.optionalText('message', message),
    );
  }

  /** Conflicts are left as `:conflict` nodes, which must be removed before a merge. */
  async rebase(branchRevision: string, newBase?: Optional): Promise<string> {
    return this.#branches.rebase(this.#branch(branchRevision), await this.#trunk(newBase));
  }

  async reset(branchRevision: string, ancestorRevision: string): Promise<string> {
    return this.#branches.reset(this.#branch(branchRevision), this.#branch(ancestorRevision));
  }

  async getLength(blobId: string): Promise<number> {
    return (await this.#blob(blobId)).length;
  }

  /** Gives the number of bytes read, which is 0 at or past the end. */
  async read(
    blobId: string,
    position: number,
    buffer: Uint8Array,
    offset = 0,
    length?: number,
  ): Promise<number> {
    return readInto(await this.#blob(blobId), position, buffer, offset, length);
  }

  /** Gives the SHA-256 of the bytes, as their id. A stream is closed, on failure too. */
  async write(bytes: BlobInput): Promise<string> {
    if (this.#disposal.signal.aborted) (bytes as { destroy?(): void } | undefined)?.destroy?.();
    return (await this.#open().createBlob(bytes)).id;
  }

  /** Drops the branches, ends the waits, and refuses further calls. The store stays open. */
  async dispose(): Promise<void> {
    this.#disposal.abort();
    this.#branches.clear();
    this.#ids.clear();
  }

  #open(): NodeStore {
    if (!this.#disposal.signal.aborted) return this.#store;
    throw new StoreError('INVALID_STATE', 'This MicroKernel is disposed. Make a new one.');
  }

  async #tree(revision: Optional): Promise<{ id: string; root: NodeState }> {
    if (isBranchId(revision)) return this.#branch(revision);
    const root = await this.#trunk(revision);
    return { id: root.revision, root };
  }

  async #trunk(revision: Optional): Promise<RootState> {
    if (!isBranchId(revision)) {
      return resolveRoot(this.#open(), check.optionalText('revision', revision));
    }
    const message = `${this.#branch(revision).id} is a branch revision. Give one of the trunk.`;
    throw new StoreError('INVALID_ARGUMENT', message);
  }

  #branch(revision: string): BranchRevision {
    this.#open();
    if (isBranchId(revision)) return this.#branches.get(revision);
    const message = `${quote(String(revision))} is not a branch revision. Make one with branch().`;
    throw new StoreError('INVALID_ARGUMENT', message);
  }

  async #blob(id: string): Promise<Blob> {
    const blob = await findBlob(this.#open(), id);
    if (!blob) throw noSuchBlob(id);
    return blob;
  }
}
