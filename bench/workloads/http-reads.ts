/** Node reads over HTTP, in turns with hono answering every request with one such node. */
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { pageRoutes, startClients } from '../harness/http.js';
import { costRow } from '../harness/rows.js';
import * as side from '../sides/store.js';
import type { Task, Workload } from '../types.js';

const TURNS = 10;

async function constantServer(text: string) {
  const [{ Hono }, { serve }] = await Promise.all([import('hono'), import('@hono/node-server')]);
  const headers = { 'content-type': 'application/json' };
  const app = new Hono().get('/api/nodes/*', (c) => c.body(text, 200, headers));
  const server = serve({ fetch: app.fetch, port: 0, hostname: '127.0.0.1' });
  await once(server, 'listening');
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    close: () => server.close(),
  };
}

async function store({ dir, size }: Task) {
  const clients = startClients();
  const { openInstance, serve } = await side.library();
  const instance = await openInstance(dir, { readOnly: true });
  const token = 'a-token-for-the-benchmark';
  const server = await serve(instance, { port: 0, token });
  const paths = pageRoutes(1000, size);
  const headers = { authorization: `Bearer ${token}` };
  const sample = await globalThis.fetch(server.url + paths[0], { headers });
  const constant = await constantServer(await sample.text());

  const totals = [server, constant].map(({ url }) => ({ url, count: 0, seconds: 0 }));
  const task = {
    kind: 'reads' as const,
    token,
    paths,
    seconds: Math.min(size, 1) / 2,
    connections: 16,
  };
  let errors = 0;
  // The first two turns warm up.
  for (let turn = -2; turn < TURNS; turn++) {
    for (const total of totals) {
      const figures = await clients.run({ ...task, url: total.url });
      errors += figures.errors;
      if (turn < 0) continue;
      total.count += figures.count;
      total.seconds += figures.seconds;
    }
  }
  clients.close();
  constant.close();
  await server.close();
  await instance.close();
  const [rate, baseline] = totals.map(({ count, seconds }) => count / seconds);
  return { rate, baseline, checksum: `${errors} errors`, expected: '0 errors' };
}

export default {
  order: 96,
  reads: 'import',
  sides: { store },
  rows: (median) => [
    {
      ...costRow(
        'HTTP node reads, against hono returning a constant',
        '/s',
        median('store', 'rate'),
        median('store', 'baseline'),
      ),
      atLeast: 0.5,
    },
  ],
} satisfies Workload;
