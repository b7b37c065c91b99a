/** Runs under `record-syncs.c`, and adds each promise that it is given to the same record. */
import { appendFileSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { ContainerModule } from 'inversify';
import * as cns from '../../../index.js';
import { LevelStorage } from '../../../storage/level/level-storage.js';
import { noise } from '../../support/files.js';
import type { Promised } from './disk.js';

const at = (...names): string => join(process.env.SYNCED_ROOT!, ...names);

function promise(promised: Promised): void {
  appendFileSync(join(process.env.SYNCED_RECORD!, 'events'), `${JSON.stringify({ promised })}\n`);
}

/** With a small buffer, LevelDB starts a new log every few commits. */
const open = (dir, options) => LevelStorage.open(dir, { ...options, writeBufferSize: 64 * 1024 });
const modules = [
  new ContainerModule(
    ({ bind }) => void bind(cns.TYPES.StorageKind).toConstantValue({ scheme: 'file', open }),
  ),
];

async function promiseHead(instance: string, checkpoint?: string): Promise<void> {
  const reader = await cns.openInstance(at(instance), { readOnly: true });
  const { revision } = reader.store.getRoot();
  await reader.close();
  promise({ instance, revision, checkpoint });
}

async function commit(store, instance: string, i: number): Promise<void> {
  const blob = i % 4 === 0 && (await store.createBlob(noise(i, 20_000)));
  const { revision } = await store.update((root) => {
    const page = root.child('content').child(`page${i % 9}`);
    // Every fifth is large enough to be saved as records at once.
    page.setProperty('text', noise(i, i % 5 === 0 ? 40_000 : 12_000).toString('hex'));
    if (blob) page.setProperty('file', blob);
  });
  promise({ instance, revision });
}

async function exportTo(root, out: string, format): Promise<void> {
  await cns.exportContent(root, { out: at(out), format, path: '/content' });
  const files = statSync(at(out)).isFile()
    ? [out]
    : readdirSync(at(out), { recursive: true, encoding: 'utf8' }).map((name) => join(out, name));
  const texts = files
    .filter((file) => statSync(at(file)).isFile())
    .map((file) => [file, readFileSync(at(file), 'base64')]);
  promise({ files: Object.fromEntries(texts) });
}

for (const version of ['v1', 'v2']) {
  await cns.initInstance(at(version));
  const release = await cns.openInstance(at(version));
  await release.store.update((root) => root.child('apps').setProperty('version', version));
  await release.close();
  await cns.sealInstance(at(version));
}
await cns.initInstance(at('prod'));
await promiseHead('prod');
await cns.addMount(at('prod'), { name: 'code', source: at('v1'), paths: ['/apps'] });
await promiseHead('prod');

let prod = await cns.openInstance(at('prod'), { modules });
for (let i = 0; i < 24; i++) await commit(prod.store, 'prod', i);
await promiseHead('prod', await prod.store.checkpoint(Infinity));
await prod.swapMount('code', at('v2'));
await promiseHead('prod');
await prod.close();

prod = await cns.openInstance(at('prod'), { modules });
for (let i = 24; i < 32; i++) await commit(prod.store, 'prod', i);
await cns.collectGarbage(prod, { keep: 0, grace: 0 });
await commit(prod.store, 'prod', 32);
await exportTo(prod.store.getRoot(), 'lines/deep/site.jsonl', 'jsonl');
await exportTo(prod.store.getRoot(), 'zips/site.zip', 'vault');
await exportTo(prod.store.getRoot(), 'folders/site', 'vault');
await prod.close();

await cns.backupInstance(at('prod'), at('backups', 'prod'));
await promiseHead('backups/prod');
await cns.cloneInstance(at('prod'), at('staging'));
await promiseHead('staging');
const staging = await cns.openInstance(at('staging'));
await commit(staging.store, 'staging', 36);
await staging.close();
