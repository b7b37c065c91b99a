/** `blobs migrate` and `blobs archive`. */
import type { Command } from 'commander';
import { hasCode, StoreError } from '../../core/base/errors.js';
import type { MoveBlobsOptions, OpenBlobs } from '../../maintenance/move-blobs.js';
import type { Context } from '../context.js';
import { examples } from '../options.js';
import { withProgress } from '../progress.js';

export function blobs(program: Command, context: Context): void {
  const group = program
    .command('blobs')
    .description('move binaries between data stores: migrate, archive')
    .addHelpText('afterAll', examples('cns -C prod blobs migrate', 'cns -C prod blobs archive'));

  group
    .command('migrate')
    .description('copy the old binaries of a split data store to the new; safe to repeat')
    .action(async () => {
      const { migrateIn } = await import('../../maintenance/move-blobs.js');
      await run(
        context,
        'Migrating',
        migrateIn,
        ({ copied, bytes, present, damaged, oldWriters }) => [
          `Copied ${copied} (${bytes} bytes). The new data store already had ${present}.`,
          ...oldWriters.map((location) => `${location} still uses the old data store alone.`),
          ...(damaged.length + oldWriters.length === 0
            ? ['It has them all: "blobs" may now name it alone.']
            : []),
        ],
      );
    });

  group
    .command('archive')
    .description('move the binaries of a tiered data store that are past maxAge, now')
    .action(async () => {
      const { archiveIn } = await import('../../maintenance/move-blobs.js');
      await run(context, 'Archiving', archiveIn, ({ copied, bytes, removed, waiting }) => [
        `Copied ${copied} (${bytes} bytes) to the archive.`,
        `Removed ${removed} from the primary data store. Waiting for deleteAfter: ${waiting}.`,
      ]);
    });
}

async function run<Result extends { readonly damaged: readonly string[] }>(
  context: Context,
  label: string,
  work: (opened: OpenBlobs, options: MoveBlobsOptions) => Promise<Result>,
  describe: (result: Result) => string[],
): Promise<void> {
  const opened = await open(context);
  const result = await withProgress(context.io.stderr, label, (onProgress) =>
    work(opened, { onProgress }),
  ).finally(() => opened.close());
  await context.output.result(result, describe(result));
  if (result.damaged.length === 0) return;
  throw new StoreError(
    'CORRUPT',
    `These binaries have a damaged copy, and were left as they are: ${result.damaged.join(', ')}. ` +
      'Restore them from a backup, then run this again.',
  );
}

/** Beside a process that is writing, opens the binaries alone: any number may share those. */
async function open(context: Context): Promise<OpenBlobs & { close(): Promise<void> }> {
  try {
    const instance = await context.open();
    const { store } = instance;
    try {
      store.checkWritable();
    } catch (error) {
      await instance.close();
      throw error;
    }
    return { blobs: store.blobs, file: instance.config.file, close: () => instance.close() };
  } catch (error) {
    if (!hasCode(error, 'STORE_LOCKED')) throw error;
  }
  const { loadConfig } = await import('../../mounts/config/config.js');
  const { resolveParts } = await import('../../instance/wiring/container.js');
  const { openBlobs } = await import('../../instance/wiring/open-blobs.js');
  const config = await loadConfig(context.directory);
  const parts = await resolveParts(config, context.modules);
  const blobs = await openBlobs(config, parts.dataStoreKinds).catch(async (error: unknown) => {
    await parts.dispose();
    throw error;
  });
  return { blobs, file: config.file, close: () => blobs.close().finally(parts.dispose) };
}
