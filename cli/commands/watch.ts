import type { Command } from 'commander';
import type { Change, ChangeSet } from '../../observation/changes/change-set.js';
import type { Context } from '../context.js';
import { contentPath, examples } from '../options.js';

interface Flags {
  since?: string;
  follow: boolean;
}

export function watch(program: Command, context: Context): void {
  program
    .command('watch')
    .description('print changes as they are committed, a line for each')
    .argument('[path]', 'only this subtree, which need not exist yet', contentPath, '/')
    .option('--since <id>', 'start after this revision or checkpoint, not at the head')
    .option('--no-follow', 'stop at the head')
    .addHelpText(
      'after',
      examples(
        'cns -C prod watch /content',
        'cns -C prod watch --since REVISION --no-follow --json',
      ),
    )
    .action((path: string, flags: Flags) =>
      context.untilInterrupted((signal) => print(context, path, flags, signal)),
    );
}

async function print(
  context: Context,
  path: string,
  { since, follow }: Flags,
  signal: AbortSignal,
): Promise<void> {
  const { directory, io, output } = context;
  const { watchInstance } = await import('../../api/watch.js');
  const { changeJson } = await import('../../api/change-json.js');
  const { changeText } = await import('../change-text.js');
  const runs = watchInstance(directory, {
    path,
    since,
    follow,
    signal,
    modules: await context.loadModules(),
    onStart(revision) {
      if (!io.stderr.isTTY) return;
      if (follow) output.note(`Watching ${path} after ${revision}. Press Ctrl-C to stop.`);
      else if (since === undefined) output.note('Nothing to show: give --since a revision.');
    },
  });
  for await (const run of runs) {
    await output.results(
      lines(run, signal),
      ([revision, change]) => `${revision}  ${changeText(change)}`,
      ([revision, change]) => ({ revision, ...changeJson(change) }),
    );
  }
}

async function* lines(
  changeSets: AsyncIterable<ChangeSet>,
  signal: AbortSignal,
): AsyncIterable<[revision: string, change: Change]> {
  for await (const { revision, changes } of changeSets) {
    for (const change of changes) {
      if (signal.aborted) return;
      yield [revision, change];
    }
  }
}
