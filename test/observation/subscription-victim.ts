/**
 * Counts up to a total, a commit a step, while a subscription logs each count that it is given.
 * It reports on stdout when it has made its share of the commits, and goes on until it is killed.
 */
import { appendFileSync } from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { LevelNodeStore } from '../../instance/level-node-store.js';
import { subscribe } from '../../observation/subscriptions/subscriptions.js';

const [dir, log, killAt, total] = process.argv.slice(2);
const countIn = (root) => Number(root.getChildNode('count').getProperty('n')?.value ?? 0);

appendFileSync(log, 'start\n');
const store = await LevelNodeStore.open(dir);
const subscription = await subscribe(store, 'log', async ({ after }) => {
  // The kill can fall before the effect, or between it and the saving of the cursor.
  await nextTurn();
  appendFileSync(log, `${countIn(after)}\n`);
  await nextTurn();
});

// Short of the total while a kill is due, so that each one falls among the commits.
const isLast = Number(killAt) > Number(total);
const limit = isLast ? Number(total) : Number(killAt) + 10;
for (let n = countIn(store.getRoot()) + 1; n <= limit; n++) {
  await store.update((root) => root.child('count').setProperty('n', n));
  if (n === Number(killAt)) console.log('now');
  // Lags of many sizes, without the subscription falling ever further behind.
  if (n % 37 === 0) await subscription.caughtUp();
}
if (isLast) {
  await subscription.caughtUp();
  await store.close();
} else process.stdin.resume();
