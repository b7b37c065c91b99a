import { createCommitInfo, type CommitInfo } from '../contracts/commit-info.js';
import { INDEXES, withoutIndexes } from './index-tree.js';
import { toHex } from '../tree/codec/reader.js';
import type { Node } from '../tree/node.js';
import type { EntryHeader } from './journal-entry.js';
import type { Root } from './root.js';
import { readSettings, type Settings } from './settings.js';

/** A store's own tree after one commit. */
export class Revision implements Settings {
  readonly id: string;
  readonly sequence: number;
  readonly mounts: string;
  readonly requires: readonly string[];
  /** How the store that last showed it did so. */
  composedRoot: Root | undefined = undefined;
  private content: Node | undefined = undefined;
  /** The indexes, or null until they are looked for. */
  private found: Node | undefined | null = null;
  private parsed: CommitInfo | undefined = undefined;

  constructor(
    private readonly header: EntryHeader,
    readonly chain: string,
    /** The tree as the journal and the records have it: the content, and the indexes. */
    readonly stored: Node,
    /** From `writeSettings`. */
    readonly settings: string,
    private readonly external: boolean,
  ) {
    ({ mounts: this.mounts, requires: this.requires } = readSettings(settings));
    this.sequence = header.sequence;
    this.id = revisionId(header.sequence, chain);
  }

  /** The content alone. */
  get root(): Node {
    return (this.content ??= this.indexes ? withoutIndexes(this.stored) : this.stored);
  }

  get indexes(): Node | undefined {
    if (this.found === null) this.found = this.stored.children.find(INDEXES);
    return this.found;
  }

  get info(): CommitInfo {
    return (this.parsed ??= infoOf(this.header, this.external));
  }

  /** The same revision, with an equal tree in another form. */
  withStored(stored: Node): Revision {
    return new Revision(this.header, this.chain, stored, this.settings, this.external);
  }
}

export function infoOf({ options, date, moves }: EntryHeader, external: boolean): CommitInfo {
  return createCommitInfo(options, date, moves, external);
}

export function revisionId(sequence: number, chain: string): string {
  return `${sequence}-${toHex(chain)}`;
}

/** NaN for text that is no revision id. */
export function sequenceIn(id: string): number {
  return Number(/^(0|[1-9]\d{0,13})-[0-9a-f]{16}$/.exec(id)?.[1]);
}
