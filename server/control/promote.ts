/** Promotion into a source that a server may hold. */
import type { Instance } from '../../instance/instance.js';
import { asRefusal, isRefusal } from '../../core/contracts/commit-hook.js';
import { messageOf, StoreError } from '../../core/base/errors.js';
import { promoteChanges } from '../../staging/sync/promote.js';
import type { PromoteOptions, PromoteResult } from '../../staging/sync/promote.js';
import { findClone } from '../../staging/sync/sides.js';
import { askOwner, ownerLost } from '../../instance/sharing/client.js';
import type { PromoteReply, PromoteRequest } from './messages.js';

/**
 * As `promoteChanges`. If `cns serve` holds the source, it commits, through its own modules.
 * Otherwise the source is opened with the clone's, as `cns promote --module` would.
 */
export async function promoteThroughServer(
  clone: Instance,
  paths: readonly string[],
  given: PromoteOptions = {},
): Promise<PromoteResult> {
  const options = { modules: clone.modules, ...given };
  if (options.dryRun || options.source) return promoteChanges(clone, paths, options);
  const [dir, { source }] = await findClone(clone);
  const { message, userId } = options;
  const request = { kind: 'promote', clone: dir, paths, options: { message, userId } } as const;
  const wire = await askOwner(source, request);
  if (wire === undefined) return promoteChanges(clone, paths, options);
  const reply = await wire.receive<PromoteReply>();
  wire.close();
  if (reply === undefined) throw ownerLost(source);
  if ('result' in reply) return reply.result;
  const { code, message: text, refused, ...details } = reply.error;
  if (code) throw new StoreError(code, text, details);
  throw refused ? asRefusal(new Error(text)) : new Error(text);
}

/** The source's side of `promoteThroughServer`. */
export async function answerPromotion(
  source: Instance,
  { clone, paths, options: { message, userId } }: PromoteRequest,
): Promise<PromoteReply> {
  const { modules } = source;
  try {
    return { result: await promoteChanges(clone, paths, { message, userId, source, modules }) };
  } catch (error) {
    if (error instanceof StoreError) {
      const { code, message, path, paths, mount } = error;
      return { error: { code, message, path, paths, mount } };
    }
    return { error: { message: messageOf(error), refused: isRefusal(error) } };
  }
}
