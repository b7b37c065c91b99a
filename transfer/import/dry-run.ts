import { createHash } from 'node:crypto';
import type { NodeStore } from '../../core/contracts/node-store.js';
import { Binary } from '../../core/tree/blob.js';
import type { BlobInput } from '../../core/contracts/node-state.js';
import type { Blob } from '../../core/contracts/property-state.js';

/** The store, except that a new binary is only hashed: it can be compared, but not read. */
export function withoutStoringBinaries(store: NodeStore): NodeStore {
  return new Proxy(store, {
    get(target, key) {
      if (key === 'createBlob') return measure;
      const value: unknown = Reflect.get(target, key);
      return typeof value === 'function' ? value.bind(target) : value;
    },
  });
}

async function measure(input: BlobInput): Promise<Blob> {
  if (typeof input === 'string' || input instanceof Uint8Array) return Binary.of(input);
  const digest = createHash('sha256');
  let length = 0;
  for await (const chunk of input as AsyncIterable<Uint8Array>) {
    digest.update(chunk);
    length += chunk.length;
  }
  return new Binary(digest.digest('hex'), length, Buffer.alloc(0));
}
