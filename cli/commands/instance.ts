/** `seal`: makes an instance a release. */
import { resolve } from 'node:path';
import type { Command } from 'commander';
import type { Context } from '../context.js';
import { absolute } from '../file-paths.js';
import { examples } from '../options.js';

export function seal(program: Command, context: Context): void {
  program
    .command('seal')
    .description('compact the instance and make it a release that never changes')
    .argument('[dir]', 'the instance (default: the -C directory)')
    .option('--against <dir>', 'also warn of what the mount checks of this instance would refuse')
    .addHelpText('after', examples('cns -C v1 seal', 'cns seal v2 --against prod'))
    .action(async (dir: string = context.directory, { against }: { against?: string }) => {
      const { seal: operation } = await import('../../api/operations/migrate.js');
      const input = { against: absolute(against) };
      const { warnings } = await context.perform(operation, input, { dir, progress: 'Sealing' });
      for (const warning of warnings) context.output.note(`Warning: ${warning}`);
      await context.output.result({ dir: resolve(dir), sealed: true, warnings }, `Sealed ${dir}`);
    });
}
