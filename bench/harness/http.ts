/** What the HTTP workloads share. */
import { fork } from 'node:child_process';
import { pageCount, pageNames, randomPages } from '../data/tree.js';
import type { Clients } from '../http-client.js';

/** The routes of `count` random pages' content. */
export const pageRoutes = (count: number, size: number) =>
  Array.from(
    randomPages(count, pageCount(size)),
    (page) => `/api/nodes/content/${pageNames(page).join('/')}/jcr:content`,
  );

/** `run` gives the clients' process one task, and resolves to its figures. */
export function startClients() {
  const child = fork(new URL('../http-client.js', import.meta.url), { execArgv: [] });
  let waiting: { resolve(figures: unknown): void; reject(error: Error): void };
  child.on('message', (figures) => waiting.resolve(figures));
  child.on('exit', () => waiting?.reject(new Error('The clients failed.')));
  return {
    run: <Kind extends keyof Clients>(task: { kind: Kind } & Parameters<Clients[Kind]>[0]) =>
      new Promise<Awaited<ReturnType<Clients[Kind]>>>(
        (resolve, reject) => ((waiting = { resolve, reject }), child.send(task)),
      ),
    close: () => child.disconnect(),
  };
}
