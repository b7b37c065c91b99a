/** Opens the data store that `blobs:` describes, and behind a clone's those that it inherits. */
import { CachingDataStore } from '../../blobs/caching-data-store.js';
import { CompositeDataStore } from '../../blobs/composite-data-store.js';
import { SplitDataStore } from '../../blobs/split-data-store.js';
import { TieredDataStore } from '../../blobs/tiered-data-store.js';
import { quote, StoreError } from '../../core/base/errors.js';
import type { DataStore } from '../../core/contracts/data-store.js';
import type { DataStoreKind } from './bindings.js';
import { inheritedBlobs, placesOf } from '../clone/blob-sources.js';
import type { BlobsConfig } from '../../mounts/config/blobs.js';
import { schemeOf, type InstanceConfig } from '../../mounts/config/config.js';

/** Nothing stays open after a failure. */
export async function openBlobs(
  {
    dir,
    file,
    blobs,
    store = '',
  }: Pick<InstanceConfig, 'dir' | 'file' | 'blobs'> & { store?: string },
  kinds: readonly DataStoreKind[],
  { readOnly = false }: { readonly readOnly?: boolean } = {},
): Promise<DataStore> {
  /** Those that no other has taken over yet. */
  const opened: DataStore[] = [];

  async function open(blobs: BlobsConfig, readOnly: boolean): Promise<DataStore> {
    const depth = opened.length;
    const store = await create(blobs, readOnly);
    opened.splice(depth, Infinity, store);
    return store;
  }

  async function create(blobs: BlobsConfig, readOnly: boolean): Promise<DataStore> {
    if (typeof blobs === 'string') return kindOf(blobs).open(blobs, { readOnly });
    const part = (each: BlobsConfig): Promise<DataStore> => open(each, readOnly);
    switch (blobs.kind) {
      case 's3': {
        const { s3OptionsOf } = await import('../../mounts/osgi/s3-settings.js');
        const { S3DataStore } = await import('../../blobs/s3/s3-data-store.js');
        return new S3DataStore({ ...(await s3OptionsOf(blobs)), readOnly });
      }
      case 'caching':
        if (blobs.background && !readOnly && schemeOf(store).startsWith('postgres')) {
          throw new StoreError(
            'INVALID_CONFIG',
            `${file}: blobs cannot upload in the background in a cluster, since other members ` +
              'would see a commit before its binaries. Remove "background".',
          );
        }
        return new CachingDataStore(await part(blobs.store), { ...blobs, readOnly });
      case 'tiered': {
        const options = { ...blobs, readOnly };
        return new TieredDataStore(await part(blobs.primary), await part(blobs.archive), options);
      }
      case 'split':
        return new SplitDataStore(await part(blobs.old), await part(blobs.new));
    }
  }

  /** The message names the scheme alone, since the rest of a URL may hold a password. */
  function kindOf(location: string): DataStoreKind {
    const scheme = schemeOf(location);
    const kind = kinds.findLast((each) => each.scheme.toLowerCase() === scheme);
    if (kind !== undefined) return kind;
    throw new StoreError(
      'INVALID_CONFIG',
      `${file}: blobs has the URL scheme ${quote(scheme)}, which nothing here can open. ` +
        (scheme === 's3'
          ? 'Write a mapping: blobs: { s3: { bucket: NAME } }.'
          : 'Give a folder, such as ./data, or pass a module that binds a kind for that scheme.'),
    );
  }

  if (typeof blobs !== 'string') {
    // Links and Oak's files can hide from the configuration's reader that two places are one.
    const places = await placesOf(blobs);
    if (new Set(places).size < places.length) {
      const message = `${file}: two parts of blobs are the same place. Give each its own.`;
      throw new StoreError('INVALID_CONFIG', message);
    }
  }
  try {
    const own = await open(blobs, readOnly);
    for (const source of await inheritedBlobs(dir)) await open(source, true);
    return opened.length === 1 ? own : new CompositeDataStore(own, opened.slice(1));
  } catch (error) {
    await Promise.allSettled(opened.map((each) => each.close()));
    throw error;
  }
}
