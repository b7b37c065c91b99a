import { expect } from 'chai';
import { copyReachable } from '../../../core/journal/copy-reachable.js';
import type { CopySink, CopySource } from '../../../core/journal/copy-reachable.js';
import { MemoryDataStore } from '../../../core/journal/memory-data-store.js';
import { Binary } from '../../../core/tree/blob.js';

const picture = new Binary('picture', 1, new MemoryDataStore());
/** `b` is both a sibling of `a` and below it. */
const GRAPH: Record<string, (string | Binary)[]> = {
  root: ['a', 'b', 'c', 'c'],
  a: ['b', picture],
  b: ['d', picture],
  c: ['d', 'e'],
  d: [],
  e: [],
};

for (const batchSize of [1, 2, 256]) {
  describe(`copyReachable in batches of ${batchSize}`, () => {
    let asked: string[][];
    let written: string[];
    const source: CopySource<string> = {
      batchSize,
      async read(keys) {
        asked.push(keys);
        return keys.map((key) => ({ below: GRAPH[key], bytes: () => Buffer.from(key) }));
      },
    };
    const sink: CopySink<string> = {
      put: async (_, record) => void written.push(record.bytes().toString()),
      putBinary: async ({ id }) => void written.push(id),
    };
    const expectChildrenFirst = (): void =>
      written.forEach((key, index) => {
        const below = (GRAPH[key] ?? []).map((each) => (each instanceof Binary ? each.id : each));
        expect(written.slice(0, index)).to.include.members(below);
      });

    beforeEach(() => ([asked, written] = [[], []]));

    it('writes each record and binary once, after all that is below it', async () => {
      await copyReachable(source, sink, ['root']);

      expect(written).to.have.members([...Object.keys(GRAPH), 'picture']);
      expectChildrenFirst();
      expect(Math.max(...asked.map((keys) => keys.length))).to.equal(Math.min(batchSize, 3));
    });

    const has = (key: string): boolean => key === 'c' || key === 'd';
    const missing = async (keys: string[]): Promise<string[]> => keys.filter((key) => !has(key));
    for (const [how, question] of Object.entries({ near: { has }, far: { missing } })) {
      it(`reads nothing at or below what a ${how} sink has`, async () => {
        await copyReachable(source, { ...sink, ...question }, ['root']);

        expect(written).to.have.members(['root', 'a', 'b', 'picture']);
        expect([...new Set(asked.flat())]).to.have.members(['root', 'a', 'b']);
      });
    }

    it('leaves no parent without its children when the sink fails', async () => {
      const full = new Error('The disk is full.');
      const put: typeof sink.put = (key, record) =>
        key === 'e' ? Promise.reject(full) : sink.put(key, record);

      const error = await copyReachable(source, { ...sink, put }, ['root']).catch((e: Error) => e);

      expect(error).to.equal(full);
      expect(written).to.include('d');
      expectChildrenFirst();
    });

    it('passes over what an earlier call with the same memory has copied', async () => {
      const done = new Set<string>();
      await copyReachable(source, sink, ['a'], done);
      written = [];

      await copyReachable(source, sink, ['root'], done);

      expect(written).to.eql(['e', 'c', 'root']);
    });
  });
}
