/**
 * A site that two workers serve from one instance, while `cns` goes on working beside them.
 * After `npm start`, run it with `node --import tsx examples/site-server.ts .tour/prod 8080`.
 */
import cluster from 'node:cluster';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { ContainerModule } from 'inversify';
import { editorByPath, EditorHook, nodeAt, observe, openInstance, TYPES } from '../index.js';
import type { NodeState, PropertyState } from '../index.js';

const WORKERS = 2;
const [dir = '.', port = '8080'] = process.argv.slice(2);

/** It guards every commit: the workers' own, and those of commands and promotions. */
const rules = new ContainerModule(({ bind }) => {
  const titles = editorByPath((path) => {
    const check = (property: PropertyState): void => {
      if (property.name === 'jcr:title' && property.getValue('String').trim() === '') {
        throw new Error(`${path} needs a title.`);
      }
    };
    return { propertyAdded: check, propertyChanged: (_before, after) => check(after) };
  });
  bind(TYPES.CommitHook).toConstantValue(new EditorHook({ getRootEditor: () => titles }));
});

function escape(text: string): string {
  return text.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** The title is content. The footer comes from the mounted release. */
function render(root: NodeState, path: string): string | undefined {
  const title = nodeAt(root, path).getChildNode('jcr:content').getString('jcr:title');
  const footer = nodeAt(root, '/apps/harbour/components/page').getString('jcr:title') ?? '';
  return title && `<h1>${escape(title)}</h1><footer>${escape(footer)}</footer>\n`;
}

async function work(): Promise<void> {
  const instance = await openInstance(dir, { multiProcess: true, modules: [rules] });
  const { store } = instance;

  // Each worker has its own cache, and hears the commits of every process.
  const cache = new Map<string, string>();
  observe(store, { paths: ['/content', '/apps'] }).subscribe(({ changes }) => {
    for (const { type, path } of changes) {
      const isOnePage = type.startsWith('property') && path.startsWith('/content/');
      if (!isOnePage) return cache.clear();
      cache.delete(path.replace(/\/jcr:content(\/.*)?$/, ''));
    }
  });

  const server = createServer(({ url = '' }, response) => {
    const path = /^\/content(\/[\w-]+)+$/.exec(url)?.[0] ?? '/';
    const cached = cache.get(path);
    const page = cached ?? render(store.getRoot(), path);
    if (page) cache.set(path, page);
    response.writeHead(page ? 200 : 404, {
      'Content-Type': 'text/html; charset=utf-8',
      'X-Cache': cached ? 'hit' : 'miss',
      'X-Worker': process.pid,
    });
    response.end(page ?? 'No such page.\n');
  }).listen(Number(port), '127.0.0.1');

  await once(server, 'close');
  await instance.close();
}

if (cluster.isWorker) await work();
else {
  let isStopping = false;
  const start = (): void => {
    cluster.fork().once('listening', ({ port }) => {
      console.log(`A worker serves http://127.0.0.1:${port}/content/harbour`);
    });
  };
  for (let i = 0; i < WORKERS; i++) start();
  // One that was killed is replaced. One that failed would only fail again.
  cluster.on('exit', (_worker, _status, signal) => signal === 'SIGKILL' && !isStopping && start());
  process.once('SIGTERM', () => {
    isStopping = true;
    cluster.disconnect();
  });
}
