/** Commands between a clone and its source: `status`, `refresh` and `promote`. */
import { Option, type Command } from 'commander';
import type { WithheldChange } from '../../staging/sync/promote.js';
import type { SideStatus } from '../../staging/sync/status.js';
import type { Item, StagedChange, StagingConflict } from '../../staging/sync/delta.js';
import type { Context } from '../context.js';
import { contentPath, each, examples, messageOption } from '../options.js';

const REASONS: Record<WithheldChange['reason'], string> = {
  masked: 'masked or hidden in this clone',
  standIn: 'holds a masked value',
  holdsHidden: 'removing it would remove what this clone does not see',
};

export function status(program: Command, context: Context): void {
  program
    .command('status')
    .description('show what a clone and its source have each changed')
    .addHelpText('after', examples('cns -C staging status', 'cns -C staging status --json'))
    .action(async () => {
      const { status } = await import('../../api/operations/reading/checks.js');
      const result = await context.perform(status, {});
      const { source, fork, refreshed, ours, theirs, conflicts } = result;
      await context.output.result(result, [
        `Clone of ${source}${theirs ? '' : ', detached'}`,
        `Forked at ${fork}${refreshed === fork ? '' : `, refreshed to ${refreshed}`}`,
        ...sideLines('the clone', ours),
        ...(theirs ? sideLines('the source', theirs) : []),
        ...section('Conflicts:', conflicts.map(conflictLine)),
      ]);
    });
}

export function refresh(program: Command, context: Context): void {
  program
    .command('refresh')
    .description("bring the source's changes into a clone, and keep the clone's")
    .addOption(new Option('--ours', 'the clone wins each conflict').conflicts('theirs'))
    .addOption(new Option('--theirs', 'the source wins each conflict'))
    .addOption(new Option('--discard', "give up the clone's changes").conflicts(['ours', 'theirs']))
    .addHelpText('after', examples('cns -C staging refresh', 'cns -C staging refresh --theirs'))
    .action(async ({ ours, theirs, discard }: Record<string, true | undefined>) => {
      const { refresh: operation } = await import('../../api/operations/staging.js');
      const resolve = ours ? 'ours' : theirs && 'theirs';
      const result = await context.perform(
        operation,
        { discard, resolve },
        { progress: 'Refreshing' },
      );
      await context.output.result(result, [
        ...result.mounts.map(mountLine),
        ...result.changes.map(changeLine),
        ...section(`Conflicts, settled with --${resolve}:`, result.conflicts.map(conflictLine)),
        `Refreshed to ${result.refreshed} of the source, at revision ${result.revision}`,
      ]);
    });
}

export function promote(program: Command, context: Context): void {
  program
    .command('promote')
    .description("commit a clone's changes to its source")
    .argument('<paths...>', 'the subtrees whose changes to send', each(contentPath))
    .option('--dry-run', 'list the changes or the conflicts, and write nothing')
    .addOption(messageOption())
    .addHelpText(
      'after',
      examples(
        'cns -C staging promote /content/site --dry-run',
        'cns -C staging promote /content/site /conf -m "Spring campaign"',
      ),
    )
    .action(async (paths: string[], options: { dryRun?: boolean; message?: string }) => {
      const { promote: operation } = await import('../../api/operations/staging.js');
      const result = await context.perform(
        operation,
        { paths, ...options },
        { progress: 'Promoting' },
      );
      const { committed, revision, changes, withheld } = result;
      const idle =
        changes.length > 0 && options.dryRun ? 'Nothing was saved' : 'Nothing to promote';
      await context.output.result(result, [
        ...changes.map(changeLine),
        ...section(
          'Withheld:',
          withheld.map((item) => `${itemText(item)} (${REASONS[item.reason]})`),
        ),
        committed ? `Promoted as revision ${revision}` : idle,
      ]);
    });
}

function sideLines(side: string, { changes, mounts }: SideStatus): string[] {
  const lines = [...mounts.map(mountLine), ...changes.map(changeLine)];
  return lines.length > 0 ? section(`Changed in ${side}:`, lines) : [`No changes in ${side}`];
}

function section(title: string, lines: readonly string[]): string[] {
  return lines.length > 0 ? [title, ...lines.map((line) => `  ${line}`)] : [];
}

function changeLine(change: StagedChange): string {
  const sign = change.type.endsWith('Added') ? '+' : change.type.endsWith('Removed') ? '-' : '~';
  return `${sign} ${itemText(change)}`;
}

function mountLine(name: string): string {
  return `~ mount ${name}`;
}

function conflictLine(conflict: StagingConflict): string {
  return `${itemText(conflict)} (${conflict.type})`;
}

function itemText({ path, name }: Item): string {
  return name === undefined ? path : `${path}  ${name}`;
}
