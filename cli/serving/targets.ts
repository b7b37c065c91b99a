/** Which commands need the writer's lock, and of which instance. */
import type { Command } from 'commander';
import { processDiagnostics } from '../../core/contracts/diagnostics.js';

type Target = (directory: string, args: unknown[]) => string | Promise<string | undefined>;

const selected: Target = (directory) => directory;

const TARGETS: Readonly<Record<string, Target | undefined>> = {
  set: selected,
  rm: selected,
  mv: selected,
  cp: selected,
  commit: selected,
  import: selected,
  gc: selected,
  restore: selected,
  refresh: selected,
  'mount add': selected,
  'mount swap': selected,
  'mount remove': selected,
  'checkpoint create': selected,
  'checkpoint release': selected,
  'index add': selected,
  'index remove': selected,
  'subscription remove': selected,
  migrate: (_, [, target]) => target as string,
  split: (directory, [dir = directory]) => dir as string,
  async promote(directory) {
    const { readCloneRecord } = await import('../../instance/clone/clone-record.js');
    // The command itself says what is wrong with a clone.
    const ignore = processDiagnostics.ignore("find the clone's source");
    return (await readCloneRecord(directory).catch(ignore))?.source;
  },
};

/** The directory of the instance that a parsed command writes to, if it does. */
export async function targetOf(command: Command, directory: string): Promise<string | undefined> {
  if (command.opts().dryRun) return undefined;
  const group = command.parent?.parent ? `${command.parent.name()} ` : '';
  return TARGETS[group + command.name()]?.(directory, command.processedArgs);
}
