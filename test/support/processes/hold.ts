/** Opens a storage, reports how that went, and exits on a message without closing it. */
import { LevelStorage } from '../../../storage/level/level-storage.js';

const [dir, mode] = process.argv.slice(2);
const storage = await LevelStorage.open(dir, { readOnly: mode === 'read' }).catch((error) => error);
process.on('message', () => process.exit(storage ? 0 : 1));
process.send!(storage.code ?? 'open');
