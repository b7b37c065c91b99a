/** Commits without a pause, through the smallest write buffer, until it gets a message. */
import { join } from 'node:path';
import { FileDataStore } from '../../../blobs/file-data-store.js';
import { EngineNodeStore } from '../../../core/engine/engine-node-store.js';
import { Engine } from '../../../core/engine/engine.js';
import { LevelStorage } from '../../../storage/level/level-storage.js';
import { applyCommit } from '../../storage/level/workload.js';

const dir = process.argv[2];
const storage = await LevelStorage.open(join(dir, 'nodes'), { writeBufferSize: 64 * 1024 });
const blobs = new FileDataStore(join(dir, 'blobs'));
const store = new EngineNodeStore(await Engine.open({ storage, blobs }));

let stopped = false;
process.once('message', () => (stopped = true));
process.once('disconnect', () => (stopped = true));
const revisions: string[] = [];
while (!stopped) {
  revisions.push((await store.update((root) => applyCommit(root, revisions.length))).revision);
  if (revisions.length === 1) process.send!('writing');
}
await store.close();
process.send!(revisions, () => process.disconnect());
