/** The `MetaStore` of a storage that has one writer. It writes in order with the commits. */
import { quote } from '../base/errors.js';
import { settled } from '../base/mutex.js';
import type { MetaStore } from '../contracts/meta-store.js';
import type { SharedLease } from '../contracts/shared-storage.js';
import type { Storage, StorageWrite } from '../contracts/storage.js';
import { CHECKPOINT, CURSOR, rangeOf, readJson, writeJson } from '../journal/keys.js';
import type { WriteQueue } from '../journal/write-queue.js';

export const CHECKPOINTS = 'checkpoint/';
export const CURSORS = 'cursor/';

export class LocalMetaStore implements MetaStore {
  /** Only what was acknowledged. */
  private readonly texts = new Map<string, string>();
  private readonly writing = new Map<string, Promise<void>>();
  private readonly leased = new Set<string>();

  constructor(
    private readonly writes: WriteQueue,
    private readonly checkWritable: () => void,
  ) {}

  async load(storage: Storage): Promise<void> {
    for (const [name, text] of await storedValues(storage)) this.texts.set(name, text);
  }

  async listValues(prefix: string): Promise<Map<string, string>> {
    return new Map([...this.texts].filter(([key]) => key.startsWith(prefix)));
  }

  async swapValue(key: string, expected?: string, text?: string): Promise<boolean> {
    const { texts, writes, writing } = this;
    while (writing.has(key)) await settled(writing.get(key)!);
    this.checkWritable();
    if (texts.get(key) !== expected) return false;
    if (text === expected) return true;
    // A cursor that a power cut moves back only repeats a delivery.
    if (key.startsWith(CURSORS) && expected && text) writes.stageUnsynced(asWrite(key, text));
    else writes.stage(asWrite(key, text));
    writing.set(key, writes.flush());
    try {
      await writing.get(key);
    } finally {
      writing.delete(key);
    }
    if (text === undefined) texts.delete(key);
    else texts.set(key, text);
    return true;
  }

  async lease(name: string): Promise<SharedLease | undefined> {
    if (this.leased.has(name)) return undefined;
    this.leased.add(name);
    const release = async (): Promise<void> => void this.leased.delete(name);
    return { lost: new AbortController().signal, release };
  }
}

/** The checkpoints and cursors that a storage holds. */
export async function storedValues(storage: Storage): Promise<Map<string, string>> {
  const texts = new Map<string, string>();
  for (const kind of [CHECKPOINT, CURSOR]) {
    for await (const [key, value] of storage.scan(rangeOf(kind))) {
      const [name, text] = fromWrite(storage, { key, value });
      texts.set(name, text!);
    }
  }
  return texts;
}

/** The reverse of `asWrite`. */
export function fromWrite(
  storage: Storage,
  { key, value }: StorageWrite,
): [name: string, text: string | undefined] {
  const isCursor = key.toString('latin1', 0, 1) === CURSOR;
  const name = key.toString('utf8', 1);
  const what = isCursor ? `subscription ${quote(name)}` : `checkpoint ${name}`;
  const text = value && JSON.stringify(readJson(storage, what, key, value));
  return [(isCursor ? CURSORS : CHECKPOINTS) + name, text];
}

/** How a storage holds a checkpoint or a cursor. A cursor's token is of no use there. */
export function asWrite(name: string, text: string | undefined): StorageWrite {
  const kind = name.startsWith(CURSORS) ? CURSOR : CHECKPOINT;
  const key = Buffer.from(kind + name.slice(name.indexOf('/') + 1));
  return text === undefined ? { key } : writeJson(key, { ...JSON.parse(text), token: undefined });
}
