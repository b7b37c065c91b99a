/**
 * Takes the sample site through the main job: a release, production, a staging clone, an edit
 * and a refused write. Run it with `npm start`. It replaces the instances that it made last time.
 */
import { chmod, readdir, rm } from 'node:fs/promises';
import { join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import {
  addMount,
  cloneInstance,
  importContent,
  initInstance,
  nodeAt,
  observe,
  openInstance,
  sealInstance,
  StoreError,
  type NodeStore,
} from '../index.js';

const site = fileURLToPath(new URL('site/jcr_root', import.meta.url));
const home = relative('.', fileURLToPath(new URL('../.tour', import.meta.url)));
const [release, prod, staging] = ['v1', 'prod', 'staging'].map((name) => join(home, name));

function step(title: string): void {
  console.log(`\n${title}`);
}

function say(line: string): void {
  console.log(`   ${line}`);
}

/** Removes a folder, even one that holds a write-protected release. */
async function removeFolder(dir: string): Promise<void> {
  for (const entry of await readdir(dir, { withFileTypes: true }).catch(() => [])) {
    if (!entry.isDirectory()) continue;
    await chmod(join(dir, entry.name), 0o700);
    await removeFolder(join(dir, entry.name));
  }
  await rm(dir, { recursive: true, force: true });
}

async function importInto(dir: string, includePaths: string[]): Promise<void> {
  const instance = await openInstance(dir);
  try {
    const info = { message: `Import ${includePaths.join(' and ')}` };
    const { added } = await importContent(instance.store, site, { includePaths, info });
    say(`Imported ${includePaths.join(' and ')} into ${dir}: ${added} nodes.`);
  } finally {
    await instance.close();
  }
}

function titleIn(store: NodeStore): string | undefined {
  return nodeAt(store.getRoot(), '/content/harbour/jcr:content').getString('jcr:title');
}

await removeFolder(home);

step('1. Build a release from the code of the sample site, and seal it');
await initInstance(release);
await importInto(release, ['/apps', '/libs']);
await sealInstance(release);

step('2. Set up production: the release mounted read-only, the content in its own store');
await initInstance(prod);
await addMount(prod, { name: 'code', source: release, paths: ['/apps', '/libs'] });
await importInto(prod, ['/content', '/conf']);
const production = await openInstance(prod);
for (const name of production.store.getRoot().getChildNodeNames()) {
  say(`/${name.padEnd(8)} comes from ${production.store.getMount(`/${name}`).name}`);
}

step('3. Clone production, while it is open, as staging');
const { revision } = await cloneInstance(prod, staging);
say(`${staging} forks at revision ${revision}.`);
const clone = await openInstance(staging);

step('4. Edit staging, with an observer on /content');
observe(clone.store, { paths: ['/content'] }).subscribe(({ info, changes }) => {
  say(`The observer heard "${info.message}":`);
  for (const change of changes) {
    say(`  ${change.type} ${change.path}${'name' in change ? ` ${change.name}` : ''}`);
  }
});
await clone.store.update(
  (root) => {
    const page = root.child('content').child('harbour');
    page.child('jcr:content').setProperty('jcr:title', 'Harbour Ferries: winter service');
    page.child('winter').setProperty('jcr:primaryType', 'cq:Page', 'Name');
  },
  { message: 'Draft the winter service' },
);

step('5. Try to write to the release');
try {
  await clone.store.update((root) => root.child('apps').child('harbour').setProperty('x', 1));
  throw new Error('The mount accepted a write.');
} catch (error) {
  if (!(error instanceof StoreError)) throw error;
  say(`${error.code}: ${error.message}`);
}

step('6. Production is as it was');
say(`Title in staging:    ${titleIn(clone.store)}`);
say(`Title in production: ${titleIn(production.store)}`);
await clone.close();
await production.close();

step(`The instances are in ${home}/. Try next:`);
for (const command of [
  `-C ${staging} tree --depth 3`,
  `-C ${staging} set /content/harbour/fares/jcr:content 'single={Decimal}5.00' -m "Raise fares"`,
  `diff ${prod} ${staging}`,
  `-C ${staging} log`,
  `-C ${prod} cat /apps/harbour/site.css`,
  '--help',
]) {
  say(`node dist/cli/main.js ${command}`);
}
