/** The cursors of durable subscriptions. */
import * as subscriptions from '../../observation/subscriptions/subscriptions.js';
import { always, operation } from './operation.js';

export const removeSubscription = operation({
  name: 'subscription.remove',
  input: (z) => z.strictObject({ name: z.string() }),
  writes: always,
  role: 'admin',
  async run(call, { name }) {
    await subscriptions.removeSubscription((await call.open()).store, name);
    return { name, removed: true };
  },
});
