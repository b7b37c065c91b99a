/** Replaces eight binaries and collects the old ones, until it is killed. */
import { collectGarbage, openInstance } from '../../index.js';

const instance = await openInstance(process.argv[2], { durability: 'process' });
process.on('disconnect', () => process.exit());
for (let round = 0; ; round++) {
  await instance.store.update((root) => {
    for (let n = 0; n < 8; n++) root.child(`n${n}`).setProperty('b', Buffer.from(`${round} ${n}`));
  });
  await collectGarbage(instance, { keep: 0, grace: 0 });
  if (round === 0) process.send!('ready');
}
