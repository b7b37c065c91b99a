/** One bucket, or one prefix in it: the client, plain object operations, and their errors. */
import type * as Sdk from '@aws-sdk/client-s3';
import { createHash } from 'node:crypto';
import { messageOf, notInstalled, StoreError } from '../../core/base/errors.js';
import type { S3Options } from './options.js';
import { processDiagnostics } from '../../core/contracts/diagnostics.js';

export interface Connection {
  readonly sdk: typeof Sdk;
  readonly client: Sdk.S3Client;
  readonly Bucket: string;
}

export interface ListedObject {
  /** The key, without the bucket's prefix. */
  readonly name: string;
  readonly length: number;
  /** By the server's clock, to the second. */
  readonly modified: number;
}

const QUIET = 'AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED';

export function statusOf(error: unknown): number | undefined {
  return (error as Partial<Sdk.S3ServiceException> | undefined)?.$metadata?.httpStatusCode;
}

export function md5Of(bytes: Uint8Array): string {
  return createHash('md5').update(bytes).digest('base64');
}

/** For `catch`: undefined where the object is missing. A missing bucket stays an error. */
export function ifMissing(error: unknown): undefined {
  if (statusOf(error) === 404 && (error as Error).name !== 'NoSuchBucket') return undefined;
  throw error;
}

export class Bucket {
  /** Safe to show. */
  readonly location: string;
  readonly prefix: string;
  readonly readOnly: boolean;
  readonly retries: number;
  /** Private at run time too, so that no inspection of a store or a binary shows a key. */
  readonly #options: S3Options;
  #connection?: Promise<Connection>;

  constructor(options: S3Options) {
    this.#options = options;
    this.prefix = (options.prefix ?? '').replace(/[^/]+|\/+/g, (part) =>
      part[0] === '/' ? '' : `${part}/`,
    );
    this.readOnly = options.readOnly ?? false;
    this.retries = options.retries ?? 4;
    const server = options.endpoint ? ` at ${new URL(options.endpoint).host}` : '';
    this.location = `s3://${options.bucket}/${this.prefix}${server}`;
  }

  /** Runs requests that change nothing. Failures become `IO_ERROR`. */
  reading<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    return this.run('IO_ERROR', work);
  }

  /** Every change goes through here, so a read-only bucket is never sent one. */
  async writing<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    this.checkWritable();
    return this.run('WRITE_FAILED', work);
  }

  checkWritable(): void {
    if (!this.readOnly) return;
    throw new StoreError(
      'READ_ONLY',
      `The binaries in ${this.location} are open read-only. Open the store for writing to change them.`,
    );
  }

  head(name: string): Promise<Sdk.HeadObjectOutput | undefined> {
    return this.reading(({ sdk, client, Bucket }) =>
      client.send(new sdk.HeadObjectCommand({ Bucket, Key: this.prefix + name })).catch(ifMissing),
    );
  }

  /** For small objects. */
  get(name: string): Promise<Uint8Array | undefined> {
    return this.reading(async ({ sdk, client, Bucket }) => {
      const command = new sdk.GetObjectCommand({ Bucket, Key: this.prefix + name });
      return (await client.send(command).catch(ifMissing))?.Body?.transformToByteArray();
    });
  }

  async put(
    name: string,
    Body: Uint8Array = Buffer.alloc(0),
    Metadata?: Record<string, string>,
  ): Promise<void> {
    const input = { Key: this.prefix + name, Body, Metadata, ContentMD5: md5Of(Body) };
    await this.writing(({ sdk, client, Bucket }) =>
      client.send(new sdk.PutObjectCommand({ Bucket, ...input })),
    );
  }

  async delete(name: string, abortSignal?: AbortSignal): Promise<void> {
    await this.writing(({ sdk, client, Bucket }) =>
      client
        .send(new sdk.DeleteObjectCommand({ Bucket, Key: this.prefix + name }), { abortSignal })
        .catch(ifMissing),
    );
  }

  /** The objects directly in `folder`, which is empty or ends in a slash, in order of name. */
  async *list(folder: string, pageSize = 1000): AsyncGenerator<ListedObject, void> {
    let ContinuationToken: string | undefined;
    do {
      const input = { Prefix: this.prefix + folder, Delimiter: '/', MaxKeys: pageSize };
      const page = await this.reading(({ sdk, client, Bucket }) =>
        client.send(new sdk.ListObjectsV2Command({ Bucket, ContinuationToken, ...input })),
      );
      for (const { Key, Size, LastModified } of page.Contents ?? []) {
        const name = Key!.slice(this.prefix.length);
        yield { name, length: Size!, modified: LastModified!.getTime() };
      }
      ContinuationToken = page.NextContinuationToken;
    } while (ContinuationToken);
  }

  async close(): Promise<void> {
    (
      await this.#connection?.catch(processDiagnostics.ignore('connect to the bucket'))
    )?.client.destroy();
  }

  /** It has no `cause`: the SDK's errors carry the access key and the signed request. */
  failure(code: 'IO_ERROR' | 'WRITE_FAILED', error: unknown): StoreError {
    if (error instanceof StoreError) return error;
    const status = statusOf(error);
    const { name } = error as Error;
    let reason = status
      ? `the server answered ${status}${/^(Unknown|\d)/.test(name) ? '' : ` ${name}`}`
      : messageOf(error).split('\n')[0] || name;
    const { accessKey, secretKey, sessionToken } = this.#options;
    for (const secret of [secretKey, sessionToken, accessKey]) {
      if (secret) reason = reason.replaceAll(secret, '***');
    }
    const remedy =
      status === 401 || status === 403 || name === 'CredentialsProviderError'
        ? "Check accessKey and secretKey, their rights in the bucket, and this machine's clock."
        : status !== undefined && status < 500
          ? 'Check that the bucket exists, and its region and endpoint.'
          : 'Check the endpoint and that the server is up, then try again.';
    const verb = code === 'IO_ERROR' ? 'read' : 'write to';
    return new StoreError(code, `Cannot ${verb} ${this.location}: ${reason}. ${remedy}`);
  }

  private async run<T>(
    code: 'IO_ERROR' | 'WRITE_FAILED',
    work: (connection: Connection) => Promise<T>,
  ): Promise<T> {
    try {
      return await work(await (this.#connection ??= connect(this.#options, this.retries)));
    } catch (error) {
      throw this.failure(code, error);
    }
  }
}

async function connect(options: S3Options, retries: number): Promise<Connection> {
  const sdk = await import('@aws-sdk/client-s3').catch(
    notInstalled(
      'Binaries on S3 need the AWS SDK. Run "npm install @aws-sdk/client-s3" ' +
        '(on Node 20, version 3.1194.0) where composite-node-store is installed, with -g if that is global.',
    ),
  );
  const { endpoint, accessKey, secretKey, sessionToken, timeout = 60_000 } = options;
  const agent = { keepAlive: true, maxSockets: options.maxConnections ?? 50 };
  // The SDK's notice about its own later releases would follow every command.
  process.env[QUIET] ??= 'true';
  const client = new sdk.S3Client({
    endpoint,
    region: options.region ?? (endpoint && 'us-east-1'),
    forcePathStyle: options.pathStyle ?? endpoint !== undefined,
    credentials:
      accessKey && secretKey
        ? { accessKeyId: accessKey, secretAccessKey: secretKey, sessionToken }
        : undefined,
    maxAttempts: retries + 1,
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
    requestHandler: {
      connectionTimeout: timeout,
      socketTimeout: timeout,
      httpAgent: agent,
      httpsAgent: agent,
    },
  });
  return { sdk, client, Bucket: options.bucket };
}
