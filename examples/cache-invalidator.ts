/**
 * Keeps a folder of rendered pages true to the content, even for edits made while it was not
 * running. Run it with `node --import tsx examples/cache-invalidator.ts`.
 */
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { initInstance, nodeAt, openInstance, subscribe } from '../index.js';
import type { ChangeSet, NodeStore } from '../index.js';

const home = await mkdtemp(join(tmpdir(), 'cns-cache-'));
const site = join(home, 'site');

/** The cache mirrors the tree. The prefix keeps any name apart from `page.txt`. */
function folderOf(path: string): string {
  const names = path.split('/').filter(Boolean);
  return join(home, 'cache', ...names.map((name) => `_${encodeURIComponent(name)}`));
}

/** Deleting is safe to repeat, as a handler must be: a crash can deliver a change set twice. */
async function invalidate({ changes }: ChangeSet): Promise<void> {
  for (const change of changes) {
    if (change.type === 'nodeRemoved' || change.type === 'nodeMoved') {
      const gone = change.type === 'nodeMoved' ? change.from : change.path;
      await rm(folderOf(gone), { recursive: true, force: true });
    }
    const isWhole = change.type === 'nodeMoved';
    const stale = isWhole ? folderOf(change.path) : join(folderOf(change.path), 'page.txt');
    await rm(stale, { recursive: true, force: true });
  }
}

async function serve(store: NodeStore, path: string): Promise<void> {
  const file = join(folderOf(path), 'page.txt');
  if (existsSync(file)) return console.log(`  hit  ${path}: ${await readFile(file, 'utf8')}`);
  const node = nodeAt(store.getRoot(), path);
  if (!node.exists()) return console.log(`  404  ${path}`);
  const page = node.getString('title') ?? '';
  await mkdir(folderOf(path), { recursive: true });
  await writeFile(file, page);
  console.log(`  miss ${path}: ${page}`);
}

async function serveAll(store: NodeStore): Promise<void> {
  for (const name of ['news', 'fares', 'about']) await serve(store, `/content/${name}`);
}

function setTitle(store: NodeStore, name: string, title: string): Promise<unknown> {
  return store.update((root) => root.child('content').child(name).setProperty('title', title));
}

async function run(title: string, work: (store: NodeStore) => Promise<void>): Promise<void> {
  console.log(title);
  const instance = await openInstance(site);
  await work(instance.store).finally(() => instance.close());
}

try {
  await initInstance(site);

  await run('Fill the cache, then edit one page', async (store) => {
    const cache = await subscribe(store, 'page-cache', invalidate, { paths: ['/content'] });
    for (const name of ['news', 'fares', 'about']) await setTitle(store, name, `Our ${name}`);
    await cache.caughtUp();
    await serveAll(store);
    await setTitle(store, 'news', 'Winter service');
    await cache.caughtUp();
    await serveAll(store);
  });

  await run('Edit while the invalidator is not running', async (store) => {
    await setTitle(store, 'fares', 'New fares');
    await store.update((root) => root.child('content').child('about').remove());
  });

  await run('Start it again', async (store) => {
    const cache = await subscribe(store, 'page-cache', invalidate, { paths: ['/content'] });
    console.log(`  ${cache.lag} commits behind`);
    await cache.caughtUp();
    await serveAll(store);
  });
} finally {
  await rm(home, { recursive: true, force: true });
}
