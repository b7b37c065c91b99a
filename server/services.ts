/** The services of every long-lived writer: an application's `openInstance`, and `cns serve`. */
import { SCHEDULES } from '../maintenance/schedule/scheduler.js';
import type { Service } from '../instance/sharing/services.js';
import type { PromoteRequest } from './control/messages.js';

const promotions: Service = {
  answers: {
    promote: {
      async answer(request: PromoteRequest, wire, instance) {
        const { answerPromotion } = await import('./control/promote.js');
        wire.send(await answerPromotion(instance, request));
      },
    },
  },
};

export const SERVICES: readonly Service[] = [SCHEDULES, promotions];
