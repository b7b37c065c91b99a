/** `migrate` and `split`. */
import { InvalidArgumentError, type Command } from 'commander';
import type { InputOf } from '../../api/operations/operation.js';
import type * as operations from '../../api/operations/migrate.js';
import type { MigrateResult } from '../../transfer/migrate/migrate.js';
import type { Context } from '../context.js';
import { absolute } from '../file-paths.js';
import { each, examples, messageOption, globList, pathList } from '../options.js';

type MigrateFlags = Omit<InputOf<typeof operations.migrate>, 'source'>;
type NewRelease = InputOf<typeof operations.split>['mounts'][number];

export function migrate(program: Command, context: Context): void {
  program
    .command('migrate')
    .description('copy what differs from one instance into another, as oak-upgrade does')
    .argument('<source>', 'the instance to read, even one that is being written')
    .argument('<target>', 'an instance, or a new or empty directory')
    .option('--include-paths <globs>', "make these subtrees equal to the source's", globList)
    .option('--exclude-paths <globs>', "leave these out, and delete the target's copies", globList)
    .option('--merge-paths <globs>', 'here, keep the nodes that only the target has', globList)
    .option('--copy-binaries', 'the instances do not share a data store')
    .option('--copy-versions <which>', 'true, false, or changed after YYYY-MM-DD', versions)
    .option('--copy-orphaned-versions <which>', 'the same, for histories without a node', versions)
    .option('--skip-checkpoints', 'do not carry the checkpoints over')
    .option('--dry-run', 'count and warn, and write nothing')
    .addOption(messageOption())
    .addHelpText(
      'after',
      examples(
        'cns migrate old new --copy-binaries',
        'cns migrate old new --include-paths /content --merge-paths /content --copy-versions=false',
        'cns migrate old new --copy-binaries --module hook.js',
      ),
    )
    .action(async (source: string, target: string, options: MigrateFlags) => {
      const { migrate: operation } = await import('../../api/operations/migrate.js');
      const result = await context.perform(
        operation,
        { source: absolute(source), ...options },
        {
          dir: target,
          progress: 'Migrating',
          // At once, since the warning of an exclusion comes before its commit.
          warn: (warning) => context.output.note(`Warning: ${warning}`),
        },
      );
      await context.output.result(result, summary(result, target, options.dryRun));
    });
}

export function split(program: Command, context: Context): void {
  program
    .command('split')
    .description('move subtrees into sealed releases, and mount those in their place')
    .argument('[dir]', 'an instance without mounts (default: the one that -C selects)')
    .requiredOption('--mount <name=paths>', 'a release to make; repeat it for more', each(mount))
    .option('--releases <dir>', 'where the releases go (default: releases in the instance)')
    .addHelpText(
      'after',
      examples(
        'cns split prod --mount code=/apps,/libs',
        'cns split prod --mount libs=/libs --mount apps=/apps --releases releases/v1',
      ),
    )
    .action(async (dir: string | undefined, flags: SplitFlags) => {
      const { split: operation } = await import('../../api/operations/migrate.js');
      const input = { mounts: flags.mount, releases: absolute(flags.releases) };
      const result = await context.perform(operation, input, { dir, progress: 'Splitting' });
      for (const warning of result.warnings) context.output.note(`Warning: ${warning}`);
      const made = result.mounts.map(({ paths, source }) => `${paths.join(', ')} from ${source}`);
      await context.output.result(
        result,
        `Mounted ${made.join('; ')}. The tree is the same (hash ${result.hash})`,
      );
    });
}

interface SplitFlags {
  readonly mount: NewRelease[];
  readonly releases?: string;
}

function mount(text: string): NewRelease {
  const at = text.indexOf('=');
  if (at < 1) throw new InvalidArgumentError('Write it as name=/path,/path.');
  return { name: text.slice(0, at), paths: pathList(text.slice(at + 1)) };
}

function versions(text: string): string {
  if (/^(true|false)$/.test(text)) return text;
  const date = new Date(`${text}T00:00:00Z`);
  if (date.toJSON()?.slice(0, 10) === text) return text;
  throw new InvalidArgumentError('Give true, false or a date such as 2024-01-31.');
}

function summary(result: MigrateResult, target: string, dryRun = false): string {
  const { added, changed, removed, binaries, checkpoints, indexes, revision } = result;
  const counts =
    `subtrees added: ${added}, nodes changed: ${changed}, subtrees removed: ${removed}, ` +
    `checkpoints: ${checkpoints.length}, indexes: ${indexes.length}`;
  if (dryRun) return `Would migrate to ${target} (${counts})`;
  if (!result.committed && checkpoints.length === 0) return `${target} is up to date`;
  return `Migrated to ${target} at revision ${revision} (${counts}, binaries copied: ${binaries})`;
}
