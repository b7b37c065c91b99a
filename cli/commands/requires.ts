/** `requires list` and `requires lift`. */
import type { Command } from 'commander';
import type { Requirement } from '../../instance/requirements.js';
import type { Context } from '../context.js';
import { examples } from '../options.js';

function requirementText({ name, recorded, listed }: Requirement): string {
  if (!recorded) return `${name}  in the file, not yet in the store`;
  return `${name}  ${listed ? 'in the store and the file' : 'in the store, not in the file'}`;
}

export function requires(program: Command, context: Context): void {
  const { output } = context;
  const group = program
    .command('requires')
    .description('manage the modules that every writer must have: list, lift')
    .addHelpText(
      'afterAll',
      examples('cns -C prod requires list', 'cns -C prod requires lift approvals -m Retired'),
    );

  group
    .command('list')
    .description('list the modules that the store or the configuration file requires')
    .action(async () => {
      const { listRequirements } = await import('../../api/operations/requirements.js');
      await output.results(await context.perform(listRequirements, {}), requirementText);
    });

  group
    .command('lift')
    .description('stop requiring a module that the file no longer lists, in one commit')
    .argument('<name>', 'the name of the module, which need not be loaded')
    .option('-m, --message <text>', 'the reason, for the history')
    .action(async (name: string, { message }: { message?: string }) => {
      const { liftRequirement } = await import('../../api/operations/requirements.js');
      const result = await context.perform(liftRequirement, { name, message });
      await output.result(result, `Lifted ${name} at revision ${result.revision}`);
    });
}
