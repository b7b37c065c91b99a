/** `blobs migrate` and `blobs archive`. */
import type { Command } from 'commander';
import type { Operation } from '../../api/operations/operation.js';
import { StoreError } from '../../core/base/errors.js';
import type { Context } from '../context.js';
import { examples } from '../options.js';

export function blobs(program: Command, context: Context): void {
  const group = program
    .command('blobs')
    .description('move binaries between data stores: migrate, archive')
    .addHelpText('afterAll', examples('cns -C prod blobs migrate', 'cns -C prod blobs archive'));

  group
    .command('migrate')
    .description('copy the old binaries of a split data store to the new; safe to repeat')
    .action(async () => {
      const { migrateBlobs } = await import('../../api/operations/maintenance.js');
      await run(
        context,
        'Migrating',
        migrateBlobs,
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
      const { archiveBlobs } = await import('../../api/operations/maintenance.js');
      await run(context, 'Archiving', archiveBlobs, ({ copied, bytes, removed, waiting }) => [
        `Copied ${copied} (${bytes} bytes) to the archive.`,
        `Removed ${removed} from the primary data store. Waiting for deleteAfter: ${waiting}.`,
      ]);
    });
}

async function run<Result extends { readonly damaged: readonly string[] }>(
  context: Context,
  label: string,
  operation: Operation<object, Result, never>,
  describe: (result: Result) => string[],
): Promise<void> {
  const result = await context.perform(operation, {}, { progress: label });
  await context.output.result(result, describe(result));
  if (result.damaged.length === 0) return;
  throw new StoreError(
    'CORRUPT',
    `These binaries have a damaged copy, and were left as they are: ${result.damaged.join(', ')}. ` +
      'Restore them from a backup, then run this again.',
  );
}
