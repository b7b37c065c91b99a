/** One process's share of a store that several have open: this package's, or `rave-level`'s. */
import { once, type EventEmitter } from 'node:events';
import { contentPath, pageCount, paragraph, randomPages } from '../data/tree.js';
import { liveMemory } from '../harness/memory.js';
import { scaled, timed } from '../harness/timing.js';
import { library, sideOf } from '../sides/store.js';
import { read, readSum } from '../operations.js';
import type { InstanceOptions } from '../../index.js';
import type { Checked } from '../types.js';

export type Kind = 'store' | 'rave';

/** The machine's clock, which every process shares, in seconds. */
export const now = () => Number(process.hrtime.bigint()) / 1e9;

/** What differs between the kinds. */
interface Access {
  read(size: number): Promise<Checked & { rate: number }>;
  title(n: number): string | Promise<string>;
  setTitle(n: number, title: string): Promise<unknown>;
  /** Resolves once the page has that title here. */
  whenTitled(n: number, title: string): Promise<void>;
  close(): Promise<void>;
}

async function storeAccess(dir: string, options: InstanceOptions): Promise<Access> {
  const instance = await (await library()).openInstance(dir, options);
  const db = sideOf(instance.store, () => instance.close());
  return {
    ...db,
    read: (size) => read(db, size),
    async whenTitled(n, title) {
      let observer!: { close(): void };
      await new Promise<void>((resolve) => {
        observer = instance.store.addObserver(() => db.title(n) === title && resolve());
      });
      observer.close();
    },
  };
}

/** It forwards no `sync`, so none of its writes has one. It has no events either, so it is asked. */
async function raveAccess(dir: string, isFirst: boolean): Promise<Access> {
  const { RaveLevel } = await import('rave-level');
  const db = new RaveLevel(dir);
  await (isFirst ? once(db as unknown as EventEmitter, 'leader') : db.open());
  const get = async (path: string) => JSON.parse(await db.get(path));
  const title = async (n: number) => (await get(contentPath(n)))['jcr:title'];
  return {
    title,
    close: () => db.close(),
    async read(size) {
      const pages = randomPages(scaled(4000, size), pageCount(size));
      let checksum = 0;
      const { seconds } = await timed(async () => {
        for (const n of pages)
          checksum += readSum((await get(`${contentPath(n)}/root/text3`)).text);
      });
      const expected = pages.reduce((sum, n) => sum + readSum(paragraph(3, n)), 0);
      return { rate: pages.length / seconds, checksum, expected };
    },
    async setTitle(n, text) {
      const node = { ...(await get(contentPath(n))), 'jcr:title': text };
      await db.put(contentPath(n), JSON.stringify(node));
    },
    async whenTitled(n, text) {
      while ((await title(n)) !== text);
    },
  };
}

/** Every call and result can go between processes. */
export async function openMember(
  kind: Kind,
  dir: string,
  options: InstanceOptions,
  isFirst = true,
) {
  const access = await (kind === 'store' ? storeAccess(dir, options) : raveAccess(dir, isFirst));
  let seenAt: Promise<number>;
  return {
    close: () => access.close(),
    read: (size: number) => access.read(size),
    titles: async (pages: number[]) => (await Promise.all(pages.map(access.title))).join(),
    setTitle: async (n: number, title: string) => void (await access.setTitle(n, title)),
    /** One after the other. Resolves to the seconds that each took. */
    async setTitles(pages: number[], title: string) {
      const times = [];
      for (const [at, n] of pages.entries()) {
        times.push((await timed(() => access.setTitle(n, `${title} ${at}`))).seconds);
      }
      return times;
    },
    expect: async (n: number, title: string) =>
      void (seenAt = access.whenTitled(n, title).then(now)),
    seenAt: () => seenAt,
    liveMemory: async () => liveMemory(),
  };
}

export type Member = Awaited<ReturnType<typeof openMember>>;
