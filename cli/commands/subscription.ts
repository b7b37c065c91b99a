/** `subscription list` and `subscription remove`. */
import type { Command } from 'commander';
import type { Context } from '../context.js';
import { examples } from '../options.js';

export function subscription(program: Command, context: Context): void {
  const { output } = context;
  const group = program
    .command('subscription')
    .description("manage durable subscriptions' cursors: list, remove")
    .addHelpText(
      'afterAll',
      examples('cns -C prod subscription list', 'cns -C prod subscription remove search-index'),
    );

  group
    .command('list')
    .description('list each cursor, and how many commits it is behind')
    .action(async () => {
      const { subscriptionList } = await import('../../api/operations/reading/lists.js');
      await output.results(
        await context.perform(subscriptionList, {}),
        ({ name, revision, lag, updated }) => `${name}  ${revision}  ${updated}  ${lag} behind`,
      );
    });

  group
    .command('remove')
    .description('forget a cursor, and what it has yet to handle')
    .argument('<name>', 'the name of the subscription')
    .action(async (name: string) => {
      const { removeSubscription } = await import('../../api/operations/subscriptions.js');
      await output.result(await context.perform(removeSubscription, { name }), `Removed ${name}`);
    });
}
