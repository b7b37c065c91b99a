/** Under a file-size limit: tries what changes an instance's files, and reports each error. */
import { join } from 'node:path';
import { addMount, cloneInstance, removeMount } from '../../../index.js';

const [prod, release, staging] = ['prod', 'v1', 'staging'].map((n) => join(process.argv[2], n));
const failures: unknown[] = [];
for (const attempt of [
  () => addMount(prod, { name: 'more', source: release, paths: ['/libs'] }),
  () => removeMount(prod, 'code'),
  () => cloneInstance(prod, staging),
]) {
  failures.push(await attempt().catch(({ code, message }) => ({ code, message })));
}
process.send!(failures, () => process.disconnect());
