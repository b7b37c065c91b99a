/** Tries a storage for writing at each message, and reports how that went. */
import { LevelStorage } from '../../../storage/level/level-storage.js';

process.on('message', async () => {
  const opening = LevelStorage.open(process.argv[2]).then((storage) => storage.close());
  process.send!(await opening.then(() => 'open').catch(({ code }) => code));
});
