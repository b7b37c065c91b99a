/** Under a file-size limit: writes until that fails, and reports what each step then said. */
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { LevelNodeStore } from '../../../instance/level-node-store.js';

const store = await LevelNodeStore.open(process.argv[2]);
const failureOf = (promise) =>
  promise.then(
    () => undefined,
    ({ code, message }) => ({ code, message }),
  );
const add = (name, bytes) =>
  store.update((root) => root.child(name).setProperty('text', randomBytes(bytes).toString('hex')));

const blob = await failureOf(store.createBlob(randomBytes(3 << 20)));
let acknowledged = 0;
let commit;
while (acknowledged < 1000 && !(commit = await failureOf(add(`n${acknowledged}`, 15_000)))) {
  acknowledged++;
}
const limit = (soft) => execFileSync('prlimit', ['--pid', `${process.pid}`, `--fsize=${soft}:`]);
const later: unknown[] = [];
limit(0);
for (let i = 0; i < 5; i++) later.push((await failureOf(add(`later${i}`, 1)))?.code);
const visible = store.getRoot().getChildNodeCount();
limit(512 * 1024);
await add('recovered', 1);
await failureOf(store.close());
process.send!({ blob, commit, later, acknowledged, visible }, () => process.disconnect());
