/** Binaries in an S3 bucket, in Oak's layout: the object `2cf2-4dba5f…` holds the raw bytes. */
import { randomBytes } from 'node:crypto';
import { quote, StoreError } from '../../core/base/errors.js';
import type { DataRecord, DataStore, DirectAccess } from '../../core/contracts/data-store.js';
import type { ByteRange } from '../../core/contracts/property-state.js';
import { Bucket, ifMissing, statusOf, type ListedObject } from './bucket.js';
import type { S3Options } from './options.js';
import { s3DirectAccess } from './direct-access.js';
import { removeStaleUploads } from './direct-staging.js';
import { download } from './download.js';
import { S3Writers } from './s3-writers.js';
import { abortUploads, upload, withSpool } from './upload.js';
import { deleteUnused, noteUse, timeOf, USED } from './usage.js';
import { processDiagnostics } from '../../core/contracts/diagnostics.js';

const ID = /^[0-9a-f]{64}$/;
const NAME = /^[0-9a-f]{4}-[0-9a-f]{60}$/;
const REFERENCE_KEY = 'META/reference.key';
/** A listing's times are to the second, so one as recent as this is looked up exactly. */
const RECENT = 5000;

function nameOf(id: string): string {
  return `${id.slice(0, 4)}-${id.slice(4)}`;
}

/** Does no I/O until it is used. Any number of processes may share the bucket. */
export class S3DataStore implements DataStore {
  readonly bucket: Bucket;
  readonly writers: S3Writers;
  #key?: Promise<Uint8Array | undefined>;

  constructor(options: S3Options) {
    this.bucket = new Bucket(options);
    this.writers = new S3Writers(this.bucket);
  }

  get directAccess(): DirectAccess {
    return s3DirectAccess(this.bucket, {
      nameOf,
      put: (bytes) => this.put(bytes),
      signingKey: () => this.currentKey(),
    });
  }

  async put(bytes: AsyncIterable<Uint8Array>): Promise<DataRecord> {
    this.bucket.checkWritable();
    return withSpool(bytes, async (spool) => {
      const { id, length } = spool;
      const modified = Date.now();
      await noteUse(this.bucket, id);
      const isThere = (await this.bucket.head(nameOf(id)))?.ContentLength === length;
      if (!isThere) await upload(this.bucket, nameOf(id), spool);
      return { id, length, modified };
    });
  }

  async stat(id: string): Promise<DataRecord | undefined> {
    if (!ID.test(id)) return undefined;
    const [object, use] = await Promise.all(
      [nameOf(id), USED + id].map((name) => this.bucket.head(name)),
    );
    if (!object) return undefined;
    return { id, length: object.ContentLength!, modified: Math.max(timeOf(object), timeOf(use)) };
  }

  async *read(id: string, range?: ByteRange): AsyncIterable<Uint8Array> {
    if (ID.test(id) && (yield* download(this.bucket, nameOf(id), range))) return;
    throw new StoreError(
      'BLOB_NOT_FOUND',
      `The binary ${quote(id)} is not in ${this.bucket.location}. Restore it, or store it again.`,
    );
  }

  async *list(pageSize?: number): AsyncIterable<DataRecord> {
    for await (const { id, object, use } of this.entries(pageSize)) {
      if (!object) continue;
      const modified = Math.max(object.modified, use?.modified ?? 0);
      const isRecent = Math.abs(Date.now() - modified) < RECENT;
      const record = isRecent ? await this.stat(id) : { id, length: object.length, modified };
      if (record) yield record;
    }
  }

  async touch(id: string): Promise<boolean> {
    this.bucket.checkWritable();
    if (!ID.test(id)) return false;
    await noteUse(this.bucket, id);
    return (await this.bucket.head(nameOf(id))) !== undefined;
  }

  async delete(id: string, before = Infinity): Promise<boolean> {
    this.bucket.checkWritable();
    const isUnused = async (): Promise<boolean> =>
      ((await this.stat(id))?.modified ?? Infinity) < before;
    return deleteUnused(this.bucket, id, [nameOf(id), USED + id], isUnused);
  }

  /** Counts the unfinished uploads. The times of binaries that never arrived go too. */
  async removeLeftovers(before: number, { dryRun }: { readonly dryRun: boolean }): Promise<number> {
    if (!dryRun) {
      this.bucket.checkWritable();
      for await (const { id, object, use } of this.entries()) {
        if (object || use!.modified >= before) continue;
        await deleteUnused(this.bucket, id, [USED + id], async () => !(await this.stat(id)));
      }
    }
    const parts = await removeStaleUploads(this.bucket, before, dryRun);
    return parts + (await abortUploads(this.bucket, NAME, before, dryRun));
  }

  async referenceKey(): Promise<Uint8Array | undefined> {
    const key = await (this.#key ??= this.loadKey().catch(
      processDiagnostics.ignore('load the reference key'),
    ));
    if (!key) this.#key = undefined;
    return key;
  }

  async close(): Promise<void> {
    await this.writers.close();
    await this.bucket.close();
  }

  /** Read each time: without conditional writes, a process that started together may replace it. */
  private async currentKey(): Promise<Uint8Array> {
    const key = await this.loadKey();
    if (key) return key;
    throw new StoreError(
      'CORRUPT',
      `${REFERENCE_KEY} in ${this.bucket.location} is empty. Restore it, or delete it for a new one.`,
    );
  }

  private async loadKey(): Promise<Uint8Array | undefined> {
    const { bucket } = this;
    let key = await bucket.get(REFERENCE_KEY);
    if (!key && !bucket.readOnly) {
      const Body = randomBytes(256);
      await bucket.writing(async ({ sdk, client, Bucket }) => {
        const input = { Bucket, Key: bucket.prefix + REFERENCE_KEY, Body, IfNoneMatch: '*' };
        await client.send(new sdk.PutObjectCommand(input)).catch((error) => {
          // Some servers have no conditional writes. With the others, a quicker process wins.
          if (statusOf(error) === 501) return bucket.put(REFERENCE_KEY, Body);
          return [409, 412].includes(statusOf(error) ?? 0) ? undefined : ifMissing(error);
        });
      });
      key = await bucket.get(REFERENCE_KEY);
    }
    return key?.length ? key : undefined;
  }

  /** Joins the binaries with their times of use. Both are listed in order of id. */
  private async *entries(
    pageSize?: number,
  ): AsyncIterable<{ id: string; object?: ListedObject; use?: ListedObject }> {
    const objects = this.bucket.list('', pageSize);
    const uses = this.bucket.list(USED, pageSize);
    const next = async (
      from: typeof uses,
    ): Promise<(ListedObject & { id: string }) | undefined> => {
      for (let item; (item = (await from.next()).value);) {
        const id = from === uses ? item.name.slice(USED.length) : item.name.replace('-', '');
        if (from === uses ? ID.test(id) : NAME.test(item.name)) return { ...item, id };
      }
      return undefined;
    };
    let [object, use] = await Promise.all([next(objects), next(uses)]);
    while (object || use) {
      const id = !use || (object && object.id < use.id) ? object!.id : use.id;
      yield { id, ...(object?.id === id && { object }), ...(use?.id === id && { use }) };
      if (object?.id === id) object = await next(objects);
      if (use?.id === id) use = await next(uses);
    }
  }
}
