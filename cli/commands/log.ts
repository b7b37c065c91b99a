import type { Command } from 'commander';
import type { Context } from '../context.js';
import { count, examples, revisionOption } from '../options.js';

export function log(program: Command, context: Context): void {
  program
    .command('log')
    .description('list commits, newest first')
    .option('-n, --limit <n>', 'list at most this many', count)
    .addOption(revisionOption())
    .addHelpText('after', examples('cns -C prod log -n 10', 'cns -C prod log --json'))
    .action(async (flags: { limit?: number; revision?: string }) => {
      const { log } = await import('../../api/operations/reading/history.js');
      await context.perform(log, flags, {
        items: (entries) =>
          context.output.results(entries, ({ revision, date, userId, message }) =>
            [revision, date, userId && `(${userId})`, message].filter(Boolean).join('  '),
          ),
      });
    });
}
