/** A minute of reads, commits, queries, diffs and binaries over HTTP, beside 200 event streams. */
import { clearInterval, setInterval } from 'node:timers';
import { pageRoutes, startClients } from '../harness/http.js';
import { liveMemory } from '../harness/memory.js';
import { costRow, limitRow } from '../harness/rows.js';
import * as side from '../sides/store.js';
import type { Task, Workload } from '../types.js';

const [STREAMS, SAMPLES] = [200, 20];

async function store({ dir, size }: Task) {
  const clients = startClients();
  const { openInstance, serve } = await side.library();
  // Small, so that a cache that is still filling does not pass for growth.
  const instance = await openInstance(dir, { cacheBytes: 8 << 20 });
  const token = 'a-token-for-the-benchmark';
  const server = await serve(instance, { port: 0, token });
  const seconds = 60 * Math.min(size, 1);
  const live: number[] = [];
  const timer = setInterval(
    () => live.push(liveMemory()),
    Math.max(500, (seconds * 1000) / SAMPLES),
  );
  const { requests, events, commits, errors, whole } = await clients.run({
    kind: 'mixed',
    url: server.url,
    token,
    paths: pageRoutes(1000, size),
    seconds,
    streams: STREAMS,
  });
  clearInterval(timer);
  live.push(liveMemory());
  clients.close();
  await server.close();
  await instance.close();
  const half = live.length / 2;
  return {
    live,
    commits,
    errors,
    requests: requests / seconds,
    events: events / seconds,
    early: Math.max(...live.slice(0, Math.ceil(half))),
    late: Math.max(...live.slice(Math.floor(half))),
    checksum: `${errors} errors, ${whole} whole streams`,
    expected: `0 errors, ${STREAMS} whole streams`,
  };
}

export default {
  order: 97,
  once: true,
  edits: 'import',
  nodeFlags: ['--expose-gc'],
  sides: { store },
  rows: (median) => [
    limitRow('Mixed HTTP load with 200 event streams: errors', '', median('store', 'errors'), 1),
    costRow(
      'Under that load: live memory, second half against first',
      'bytes',
      median('store', 'late'),
      median('store', 'early'),
      1.1,
    ),
    { label: 'Under that load: requests', unit: '/s', store: median('store', 'requests') },
    { label: 'Under that load: events delivered', unit: '/s', store: median('store', 'events') },
  ],
} satisfies Workload;
