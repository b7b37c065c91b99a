/** The messages between a server and its owner's other processes. */
import type { ErrorCode } from '../../core/base/errors.js';
import type { PromoteOptions, PromoteResult } from '../../staging/sync/promote.js';

export interface CommandRequest {
  readonly kind: 'command';
  readonly argv: readonly string[];
  readonly cwd: string;
  /** The width of the terminal that stderr is, if it is one. */
  readonly columns?: number;
}

export interface PromoteRequest {
  readonly kind: 'promote';
  readonly clone: string;
  readonly paths: readonly string[];
  readonly options: Pick<PromoteOptions, 'message' | 'userId'>;
}

/** `read` asks for the next chunk of a file, or of stdin for `-`. The answer is a `Chunk`. */
export type CommandEvent =
  | { readonly stdout: string }
  | { readonly stderr: string }
  | { readonly read: string }
  | { readonly status: number };

/** Neither field is set at the end of the input. */
export interface Chunk {
  readonly base64?: string;
  readonly error?: { readonly code?: string; readonly message: string };
}

export type PromoteReply =
  | { readonly result: PromoteResult }
  | {
      readonly error: {
        /** Absent for what is not the store's own error, such as a hook's refusal. */
        readonly code?: ErrorCode;
        /** Whether a hook threw it. */
        readonly refused?: boolean;
        readonly message: string;
        readonly path?: string;
        readonly paths?: readonly string[];
        readonly mount?: string;
      };
    };
