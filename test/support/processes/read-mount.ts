/** Opens an instance, waits for a message, then reads its mount and commits. */
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { openInstance } from '../../../instance/instance.js';

const [dir, release] = process.argv.slice(2);
const refused = await writeFile(join(release, 'probe'), '').catch(({ code }) => code);
const instance = await openInstance(dir);
process.once('message', async () => {
  const apps = instance.store.getRoot().getChildNode('apps');
  const titles = [...apps.getChildNodeEntries()].map(({ state }) => state.getString('title'));
  const script = String(await apps.getProperty('script')!.getValue('Binary').bytes());
  await instance.store.update((root) => root.child('content'));
  await instance.close();
  process.send!({ refused, titles, script }, () => process.disconnect());
});
process.send!('open');
