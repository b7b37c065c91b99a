/** Lets commands work beside the process that owns an instance, through its hooks. */
import type { Service } from '../../instance/sharing/services.js';
import type { OperationRequest } from './socket-messages.js';

/** @param moduleFiles are the real paths that the owner's modules came from, if it knows them. */
export function operationService(moduleFiles: readonly string[] = []): Service {
  return {
    answers: {
      operation: {
        isConcurrent: true,
        async answer(request, wire, instance) {
          const { answerOperation } = await import('./socket-answer.js');
          await answerOperation(request as OperationRequest, wire, instance, moduleFiles);
        },
      },
    },
  };
}
