/** Lets commands work beside the process that owns an instance, through its hooks. */
import type { Service } from '../../instance/sharing/services.js';
import type { OperationRequest } from './socket-messages.js';

/**
 * @param server is given by `cns serve`, with the real paths that its modules came from. A server
 * finishes every operation before it closes. An application cannot keep its other processes waiting
 * for that long, so it gives one only as long as the socket stays open.
 */
export function operationService(server?: { readonly moduleFiles: readonly string[] }): Service {
  const running = new Set<Promise<void>>();
  return {
    answers: {
      operation: {
        isConcurrent: true,
        async answer(request: OperationRequest, wire, instance) {
          const { answerOperation } = await import('./socket-answer.js');
          const answered = answerOperation(request, wire, instance, server?.moduleFiles ?? []);
          running.add(answered);
          await answered.finally(() => running.delete(answered));
        },
      },
    },
    start: () => server && { close: async () => void (await Promise.allSettled(running)) },
  };
}
