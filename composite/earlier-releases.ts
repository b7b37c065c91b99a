/** The releases that earlier revisions show, opened on demand. Only a few stay open. */
import { hasCode, messageOf, quote, StoreError } from '../core/base/errors.js';
import type { EngineNodeStore } from '../core/engine/engine-node-store.js';
import { MemoryNodeStore } from '../core/engine/memory-node-store.js';
import { isExcerptFor, servesAs } from './excerpt.js';
import { GoneNode } from './gone-release.js';
import type { MountRecord, Release } from './layout.js';
import { processDiagnostics } from '../core/contracts/diagnostics.js';

const MAX_OPEN = 8;
const GONE = ['NOT_AN_INSTANCE', 'MOUNT_NOT_FOUND', 'REVISION_NOT_FOUND', 'REVISION_EXPIRED'];

/** Throws any error but one that says that a release is not there. */
export function unlessGone(error: unknown): undefined {
  if (!hasCode(error, ...GONE)) throw error;
}

export class EarlierReleases {
  /** By source and revision, the least recently used first. */
  private readonly open = new Map<string, Promise<Release>>();
  /** The keys that each holder keeps open. They do not count towards the limit. */
  private readonly holds = new Set<readonly string[]>();
  private isClosed = false;

  constructor(
    private readonly openSource?: (source: string) => Promise<EngineNodeStore>,
    /** Where else to look for a release that has left its recorded place. */
    private readonly copies?: () => Promise<string[]>,
  ) {}

  /**
   * The releases of one revision's mounts. `mounted` are the stores in use now.
   * @throws REVISION_EXPIRED if one is gone. With `partly`, only reading that one does.
   */
  async find(
    records: readonly MountRecord[],
    mounted: readonly Release[],
    partly: boolean,
  ): Promise<Release[]> {
    const releases: Release[] = [];
    for (const record of records) {
      const release =
        (await among(mounted, record)) ??
        (await this.reopen(record).catch((error: unknown) => {
          if (!partly || !hasCode(error, 'REVISION_EXPIRED')) throw error;
          return goneRelease(record, error as StoreError);
        }));
      releases.push(release);
    }
    await this.trim(Math.max(MAX_OPEN, records.length));
    return releases;
  }

  /** Until the result is called, these releases are not closed to make room for others. */
  hold(records: readonly MountRecord[]): () => void {
    const keys = records.map(({ revision, source }) => keyOf(revision, source));
    this.holds.add(keys);
    return () => void this.holds.delete(keys);
  }

  /** Takes over releases that are no longer mounted, since roots may still be held on them. */
  async keep(releases: readonly Release[]): Promise<void> {
    for (const release of releases) {
      let key = keyOf(release.root.revision, release.source);
      // A replay may have opened the same release meanwhile.
      while (this.open.has(key)) key += '\0';
      this.open.set(key, Promise.resolve(release));
    }
    await this.trim(Math.max(MAX_OPEN, releases.length));
  }

  /** Gives up the open release of the same source and revision, if there is one. */
  async take({ root, source }: Release): Promise<Release | undefined> {
    const key = keyOf(root.revision, source);
    const opening = this.open.get(key);
    const release = await opening?.catch(processDiagnostics.ignore('open an earlier release'));
    if (this.open.get(key) !== opening || release?.root.revision !== root.revision)
      return undefined;
    this.open.delete(key);
    return release;
  }

  /** Those that are open go on serving held roots, but are looked for anew by anyone else. */
  distrust(): void {
    const entries = [...this.open];
    this.open.clear();
    for (const [key, release] of entries) this.open.set(`${key}\0`, release);
  }

  close(): Promise<void> {
    this.isClosed = true;
    return this.trim(0);
  }

  private reopen(record: MountRecord): Promise<Release> {
    if (this.isClosed) throw new StoreError('STORE_CLOSED', 'The store is closed. Open it again.');
    const key = keyOf(record.revision, record.source);
    const release = this.open.get(key) ?? this.load(record);
    this.open.delete(key);
    this.open.set(key, release);
    release.catch(() => this.open.get(key) === release && this.open.delete(key));
    return release;
  }

  private async load(record: MountRecord): Promise<Release> {
    const { name, source, revision } = record;
    if (source === undefined || !this.openSource) throw expired(name, 'is no longer mounted');
    let missing: unknown;
    for (const dir of [source, ...((await this.copies?.()) ?? [])]) {
      let store: EngineNodeStore | undefined;
      try {
        store = await this.openSource(dir);
        const root = servesAs(store, record) ? store.getRoot() : await store.getRootAt(revision);
        return { store, source, root };
      } catch (error) {
        await store?.close();
        unlessGone(error);
        missing ??= error;
      }
    }
    throw expired(name, `is no longer in ${source} (${messageOf(missing)})`);
  }

  private async trim(size: number): Promise<void> {
    while (this.open.size > size) {
      const held = new Set(this.isClosed ? [] : [...this.holds].flat());
      const idle = [...this.open].filter(([key]) => !held.has(key.split('\0')[0]));
      if (idle.length <= size) return;
      const [[key, opening]] = idle;
      this.open.delete(key);
      const release = await opening.catch(processDiagnostics.ignore('open an earlier release'));
      await release?.store.closeWith(closedMeanwhile);
    }
  }
}

let nothing: EngineNodeStore | undefined;

function goneRelease({ hash }: MountRecord, reason: StoreError): Release {
  const store = (nothing ??= new MemoryNodeStore());
  return { store, root: store.getRoot(), gone: GoneNode.of(hash, reason) };
}

function keyOf(revision: string, source: string | undefined): string {
  return `${revision} ${source}`;
}

/** Equal content serves as well as the very release. */
async function among(
  mounted: readonly Release[],
  record: MountRecord,
): Promise<Release | undefined> {
  const { hash, revision } = record;
  const same = mounted.find(
    ({ store, root, gone }) => !gone && (root.hash === hash || isExcerptFor(store, record)),
  );
  if (same) return same;
  for (const { store } of mounted) {
    const root = await store.getRootAt(revision).catch(unlessGone);
    if (root) return { store, root };
  }
  return undefined;
}

/** For the head, which has no later revision to turn to. */
export function releaseGone({ name, source }: MountRecord): StoreError {
  return new StoreError(
    'MOUNT_NOT_FOUND',
    `The release that mount ${quote(name)} shows is no longer in ${source}. ` +
      'Put it back, or record another with "cns mount swap".',
    { mount: name },
  );
}

function expired(mount: string, fact: string): StoreError {
  return new StoreError(
    'REVISION_EXPIRED',
    `That revision shows a release of mount ${quote(mount)} that ${fact}. ` +
      'Put the release back, or use a later revision.',
    { mount },
  );
}

function closedMeanwhile(): StoreError {
  return new StoreError(
    'REVISION_EXPIRED',
    'This root shows an earlier release, which has been closed. Get the root again with getRootAt.',
  );
}
