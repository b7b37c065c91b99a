/** Streaming a 1 GB binary into an S3 server and back. The server's memory is not counted. */
import { Buffer } from 'node:buffer';
import { spawn, spawnSync } from 'node:child_process';
import { createCipheriv, createHash, type Hash } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { limitRow } from '../harness/rows.js';
import { scaled, timed } from '../harness/timing.js';
import * as side from '../sides/store.js';
import type { Blob } from '../../index.js';
import type { Task, Workload } from '../types.js';

const BLOCK = 64 * 1024;
const hasSwift = spawnSync('sh', ['-c', 'command -v swift-proxy-server']).status === 0;

/** Prints a new bucket, and stops when its input closes. */
const SERVER = `
  const { s3Server } = await import('./test/support/s3-server.ts');
  console.log(JSON.stringify(await (await s3Server()).bucket()));
  process.stdin.resume().on('end', () => process.exit());`;

async function* blocks(count: number, digest: Hash) {
  const noise = createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16));
  const zeros = Buffer.alloc(BLOCK);
  for (let n = 0; n < count; n++) {
    const block = noise.update(zeros);
    digest.update(block);
    yield block;
  }
}

async function roundTrip(dir: string, size: number, s3: object) {
  const { openInstance } = await side.library();
  mkdirSync(dir, { recursive: true });
  writeFileSync(join(dir, 'mounts.json'), JSON.stringify({ blobs: { s3 } }));
  const instance = await openInstance(dir);
  const [sent, received] = [createHash('sha256'), createHash('sha256')];
  const { seconds } = await timed(async () => {
    const blob = await instance.store.createBlob(blocks(scaled(2 ** 30 / BLOCK, size), sent));
    const builder = instance.store.getRoot().builder();
    builder.setProperty('film', blob);
    const root = await instance.store.merge(builder);
    for await (const chunk of (root.getProperty('film')!.value as Blob).stream())
      received.update(chunk);
  });
  await instance.close();
  return { seconds, checksum: received.digest('hex'), expected: sent.digest('hex') };
}

async function store({ dir, size }: Task) {
  process.env.AWS_EC2_METADATA_DISABLED = 'true';
  const server = spawn(process.execPath, ['--import=tsx', '--input-type=module', '-e', SERVER], {
    cwd: new URL('../..', import.meta.url),
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const ended = once(server, 'exit');
  try {
    const [line] = await Promise.race([once(server.stdout, 'data'), ended]);
    if (!Buffer.isBuffer(line)) throw new Error('The S3 server did not start.');
    return await roundTrip(dir, size, JSON.parse(String(line)));
  } finally {
    server.stdin.end();
    await ended;
  }
}

export default {
  order: 105,
  scale: true,
  once: true,
  memory: true,
  sides: hasSwift ? { store } : {},
  rows(median) {
    if (!hasSwift) {
      console.error('s3-binary was skipped: it needs OpenStack Swift and memcached.');
      return [];
    }
    const peak = median('store', 'peak');
    return [limitRow('1 GB binary to S3 and back: peak memory', 'bytes', peak, 200e6)];
  },
} satisfies Workload;
