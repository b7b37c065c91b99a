/** A member on PostgreSQL. Each figure and its baseline take turns, so that noise hits both. */
import { fork } from 'node:child_process';
import { on, once } from 'node:events';
import { join } from 'node:path';
import { pageCount, randomPages, tree } from '../data/tree.js';
import { median } from '../harness/results.js';
import { costRow } from '../harness/rows.js';
import { scaled, timed } from '../harness/timing.js';
import { allOf, checkTitles, read } from '../operations.js';
import { library, open, type sideOf } from '../sides/store.js';
import type { Database, Task, Workload } from '../types.js';

const PASSES = 10;
const now = () => Number(process.hrtime.bigint());

async function servers(): Promise<typeof import('../../test/support/postgres-server.js')> {
  const { tsImport } = await import('tsx/esm/api');
  return tsImport('../../test/support/postgres-server.ts', import.meta.url);
}

async function warmReads(member: Database, embedded: Database, size: number) {
  const passes: Awaited<ReturnType<typeof read>>[][] = [];
  for (let pass = 0; pass <= PASSES; pass++) {
    const pair = [];
    for (const side of pass % 2 ? [1, 0] : [0, 1])
      pair[side] = await read([member, embedded][side], size);
    passes.push(pair);
  }
  const warm = (side: number) => median(passes.slice(1).map((pass) => pass[side].seconds));
  return { figures: { reads: warm(0), embeddedReads: warm(1) }, checks: passes.flat() };
}

/** The `INSERT` is prepared, as the store's statements are. */
async function oneWriter(member: Database, url: string, size: number) {
  const { default: pg } = await import('pg');
  const client = new pg.Client(url);
  await client.connect();
  await client.query('CREATE TABLE bare (id bigserial PRIMARY KEY, title text)');
  const insert = { name: 'insert', text: 'INSERT INTO bare (title) VALUES ($1)' };
  const [commits, inserts]: number[][] = [[], []];
  const pages = randomPages(PASSES * scaled(4000 / PASSES, size), pageCount(size));
  const count = pages.length / PASSES;
  for (let from = 0; from < pages.length; from += count) {
    const time = async (write: Database['setTitle']) => {
      const { seconds } = await timed(async () => {
        for (let at = from; at < from + count; at++) await write(pages[at], `Title ${at}`);
      });
      return seconds;
    };
    commits.push(await time(member.setTitle));
    inserts.push(await time((_, title) => client.query({ ...insert, values: [title] })));
  }
  const { rows } = await client.query('SELECT count(*)::int FROM bare');
  await client.end();
  const checks = [checkTitles(member, pages), { checksum: rows[0].count, expected: pages.length }];
  const rate = (times: number[]) => pages.length / times.reduce((sum, seconds) => sum + seconds);
  return { figures: { commits: rate(commits), inserts: rate(inserts) }, checks };
}

async function visibility(member: ReturnType<typeof sideOf>, dir: string, size: number) {
  const other = fork(new URL('../cluster-observer.js', import.meta.url), [dir]);
  const exited = once(other, 'exit');
  const messages = on(other, 'message', { close: ['exit'] });
  const next = async () => (await messages.next()).value[0];
  await next();
  const [own, seen]: number[][] = [[], []];
  let same = 0;
  for (const n of randomPages(scaled(1000, size), pageCount(size))) {
    const start = now();
    const root = await member.setTitle(n, `Seen ${own.length}`);
    own.push((now() - start) / 1e9);
    const { at, revision } = await next();
    seen.push((at - start) / 1e9);
    if (revision === root.revision) same++;
  }
  other.disconnect();
  await exited;
  const checks = [{ checksum: same, expected: own.length }];
  return { figures: { own: median(own), seen: median(seen) }, checks };
}

async function measure({ dir, size }: Task) {
  const server = await (await servers()).PostgresServer.start();
  try {
    const home = join(dir, 'member');
    await (await library()).initInstance(home, { store: server.url() });
    const loader = await open(home);
    await loader.load(tree(size));
    await loader.close();
    const [member, embedded] = [await open(home), await open(dir)];
    const reads = await warmReads(member, embedded, size);
    await embedded.close();
    const parts = [
      reads,
      await oneWriter(member, server.url(), size),
      await visibility(member, home, size),
    ];
    await member.close();
    return Object.assign(
      allOf(...parts.flatMap(({ checks }) => checks)),
      ...parts.map(({ figures }) => figures),
    );
  } finally {
    await server.stop();
  }
}

export default {
  order: 200,
  edits: 'import',
  skip: async () =>
    (await servers()).postgresPrograms() ? undefined : 'PostgreSQL is not installed',
  sides: { store: measure },
  rows(median) {
    const of = (figure: string, baseline: string) =>
      [median('store', figure), median('store', baseline)] as const;
    return [
      costRow('Cluster: warm reads, against embedded', 's', ...of('reads', 'embeddedReads'), 1.1),
      {
        ...costRow('Cluster: one writer, against INSERT', '/s', ...of('commits', 'inserts')),
        atLeast: 0.4,
      },
      costRow('Cluster: seen elsewhere, against the commit', 's', ...of('seen', 'own'), 5),
    ];
  },
} satisfies Workload;
