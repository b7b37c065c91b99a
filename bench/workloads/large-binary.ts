/** Importing a package that holds one 2 GB file, from a folder and from a deflated zip. */
import { Buffer } from 'node:buffer';
import { createCipheriv, createHash, type Hash } from 'node:crypto';
import { createWriteStream, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import yazl from 'yazl';
import { removeFolder } from '../harness/files.js';
import { costRow, limitRow } from '../harness/rows.js';
import { scaled, timed } from '../harness/timing.js';
import * as side from '../sides/store.js';
import type { Blob } from '../../index.js';
import type { Task, Workload } from '../types.js';

const MIB = 2 ** 20;

/** One sixteenth is noise, so the bytes deflate quickly and within the limit on expansion. */
function* blocks(count: number, digest: Hash) {
  const noise = createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16));
  for (let n = 0; n < count; n++) {
    const block = Buffer.concat([noise.update(Buffer.alloc(MIB / 16))], MIB);
    digest.update(block);
    yield block;
  }
}

async function writeFolder(dir: string, bytes: Readable) {
  mkdirSync(join(dir, 'jcr_root'));
  await pipeline(bytes, createWriteStream(join(dir, 'jcr_root/film.bin')));
  return dir;
}

async function writeZip(dir: string, bytes: Readable) {
  const zip = new yazl.ZipFile();
  zip.addReadStream(bytes, 'jcr_root/film.bin', { compressionLevel: 1 });
  zip.end();
  await pipeline(zip.outputStream, createWriteStream(join(dir, 'film.zip')));
  return join(dir, 'film.zip');
}

const importing =
  (write: typeof writeZip, share: number) =>
  async ({ dir, size }: Task) => {
    const { importContent, initInstance, openInstance } = await side.library();
    const [input, home] = [join(dir, 'input'), join(dir, 'instance')];
    mkdirSync(input, { recursive: true });
    const digest = createHash('sha256');
    const bytes = Readable.from(blocks(scaled(2048 * share, size), digest), { objectMode: false });
    const source = await write(input, bytes);
    await initInstance(home);
    const instance = await openInstance(home);
    const { seconds } = await timed(() => importContent(instance.store, source));
    const file = instance.store.getRoot().getChildNode('film.bin').getChildNode('jcr:content');
    const checksum = (file.getProperty('jcr:data')!.value as Blob).id;
    await instance.close();
    [input, home].forEach((folder) => removeFolder(folder));
    return { seconds, checksum, expected: digest.digest('hex') };
  };

export default {
  order: 104,
  scale: true,
  once: true,
  memory: true,
  sides: {
    store: importing(writeFolder, 1),
    'store:zip': importing(writeZip, 1),
    'store:tenth': importing(writeZip, 0.1),
  },
  rows: (median) => [
    limitRow('2 GB binary from a folder: peak memory', 'bytes', median('store', 'peak'), 700e6),
    limitRow('2 GB binary from a zip: peak memory', 'bytes', median('store:zip', 'peak'), 700e6),
    costRow(
      '2 GB binary from a zip, against a tenth of it',
      's',
      median('store:zip', 'seconds'),
      median('store:tenth', 'seconds'),
      13,
    ),
  ],
} satisfies Workload;
