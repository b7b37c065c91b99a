import { clock } from '../base/clock.js';
import { serializeOptions, type CommitOptions, type Move } from '../contracts/commit-info.js';
import { NO_CHANGE, type Delta } from '../tree/delta.js';
import type { IndexDefinition } from './index-tree.js';
import type { Root } from './root.js';

/** What is to become the journal's next entry. */
export interface CommitProposal {
  readonly delta: Delta;
  /** From `serializeOptions`. */
  readonly options: string;
  readonly date: number;
  readonly moves: readonly Move[];
  /** Given to change them. */
  readonly mounts?: string;
  /** Given to change them: all the modules that a writer is to have. */
  readonly requires?: readonly string[];
  /** Given to change them: all that the store is to have. */
  readonly indexes?: readonly IndexDefinition[];
  /** The last revision with its mounts, whose unique values the change must not repeat. */
  readonly composedRoot?: Root;
}

export function changesSettings({ mounts, requires }: CommitProposal): boolean {
  return mounts !== undefined || requires !== undefined;
}

/** One that the store makes itself: dated now, and without moves. */
export function proposalOf(info: CommitOptions, delta = NO_CHANGE): CommitProposal {
  return { delta, options: serializeOptions(info), date: clock.now(), moves: [] };
}
