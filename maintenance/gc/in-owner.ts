/** Among processes that share an instance only the owner deletes, so the others ask it to collect. */
import { sleep } from '../../core/base/clock.js';
import type { Instance } from '../../instance/instance.js';
import { askOwner } from '../../instance/sharing/client.js';
import { replyOf, resultOf, type Reply } from '../../instance/sharing/protocol.js';
import { isMember, type Service } from '../../instance/sharing/services.js';
import type { Wire } from '../../instance/sharing/wire.js';

const RETRY_MILLISECONDS = 50;

interface CollectRequest {
  readonly kind: 'collect';
  readonly options: object;
}

/** The owner's side. */
export function collectionService(
  collect: (instance: Instance, options: object) => Promise<unknown>,
): Service {
  const answer = async (
    { options }: CollectRequest,
    wire: Wire,
    instance: Instance,
  ): Promise<void> => wire.send(await replyOf(collect(instance, options)));
  return { answers: { collect: { answer, isConcurrent: true } } };
}

/** Undefined if this process is the one to collect. A run whose owner goes away is repeated. */
export async function collectInOwner<Report>(
  instance: Instance,
  options: object,
): Promise<Report | undefined> {
  const { dir, store } = instance;
  for (; isMember(instance); await sleep(RETRY_MILLISECONDS)) {
    // This fails if no owner comes, or the instance closes.
    await store.log.catchUp();
    const wire = await askOwner<CollectRequest>(dir, { kind: 'collect', options });
    const reply = await wire?.receive<Reply<Report>>();
    wire?.close();
    if (!reply) continue;
    await store.log.catchUp();
    return resultOf(reply);
  }
  return undefined;
}
