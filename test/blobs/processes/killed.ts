/** Is killed in the middle of the work that its second argument names. */
import { openInstance } from '../../../instance/instance.js';
import { archiveBlobs, migrateBlobs } from '../../../maintenance/move-blobs.js';

const [dir, work] = process.argv.slice(2);
const die = () => void process.kill(process.pid, 'SIGKILL');

async function main() {
  const instance = await openInstance(dir);
  if (work === 'migrate') await migrateBlobs(instance, { onProgress: die });
  if (work === 'archive') await archiveBlobs(instance, { onProgress: die });
  if (work === 'upload') {
    const { store } = instance;
    const [backend] = (store.engine.blobs as any).parts;
    backend.put = () => new Promise(() => {});
    const blob = await store.createBlob('late');
    await store.update((root) => root.child('late').setProperty('data', blob));
    die();
  }
}

void main();
