/** What the owner of an instance and its members say to each other. */
import { messageOf, StoreError, type ErrorCode } from '../../core/base/errors.js';
import type { Storage, StorageWrite } from '../../core/contracts/storage.js';
import { COMMIT_ID, readJson, sequenceKey, writeJson } from '../../core/journal/keys.js';

/** The kind of request that joins. An owner that speaks another version refuses it. */
export const JOIN = 'member/1';

/** Where the owner stands. */
export interface Position {
  /** The sequence of the newest durable revision. */
  readonly head: number;
  /** How many batches collection has deleted. A member's view of the records must be that new. */
  readonly sweeps: number;
}

export interface Append {
  readonly call: 'append';
  readonly id: string;
  readonly sweeps: number | undefined;
  readonly sync: boolean;
  /** For the turn that a refusal turns into. */
  readonly patience: number;
}

export interface Swap {
  readonly call: 'swap';
  readonly key: string;
  readonly expected?: string;
  readonly text?: string;
}

/** `append` comes with an entry, and `put` with the records whose `lengths` it gives. */
export type Call =
  | Append
  | Swap
  | { readonly call: 'put'; readonly lengths: readonly number[]; readonly sync: boolean }
  | { readonly call: 'position' }
  | { readonly call: 'turn'; readonly patience: number }
  | { readonly call: 'list'; readonly prefix: string };

export interface Results {
  /** A member that is refused has the turn. */
  append: Position & { readonly isSaved: boolean };
  swap: boolean;
  put: null;
  position: Position;
  turn: Position;
  list: [key: string, text: string][];
}

/** What a member needs a collection to keep. Keys are in hexadecimal. */
export interface Holds {
  readonly head: number;
  readonly records: readonly string[];
  readonly binaries: readonly string[];
}

export type FromMember =
  | (Call & { readonly number: number })
  | { readonly call: 'pass' }
  | { readonly call: 'holds'; readonly holds: Holds };

export interface Failure {
  readonly code: ErrorCode;
  readonly message: string;
}

export type Reply<T> = { readonly result: T } | { readonly error: Failure };

export type FromOwner =
  | (Reply<unknown> & { readonly number: number })
  | { readonly position: Position }
  | { readonly asks: 'holds' };

export function replyOf<T>(work: Promise<T>): Promise<Reply<T>> {
  return work.then(
    (result) => ({ result }),
    (error: unknown) => {
      const code = error instanceof StoreError ? error.code : 'INTERNAL_ERROR';
      return { error: { code, message: messageOf(error) } };
    },
  );
}

export function resultOf<T>(reply: Reply<T>): T {
  if ('error' in reply) throw new StoreError(reply.error.code, reply.error.message);
  return reply.result;
}

/** Two members can make the same entry, so each is stored with an id. The newest ones are kept. */
const KEPT_IDS = 65_536;

interface CommitId {
  readonly sequence: number;
  readonly id: string;
}

export function writeCommitId({ sequence, id }: CommitId): StorageWrite {
  return writeJson(sequenceKey(COMMIT_ID, sequence % KEPT_IDS), { sequence, id });
}

/** Whether the entry at that place came with that id. Undefined once that has been forgotten. */
export function hasCommitId(storage: Storage, { sequence, id }: CommitId): boolean | undefined {
  const key = sequenceKey(COMMIT_ID, sequence % KEPT_IDS);
  const value = storage.get(key);
  if (value === undefined) return false;
  const found = readJson<CommitId>(storage, `the id of commit ${sequence}`, key, value);
  return found.sequence > sequence ? undefined : found.id === id;
}
