/** Expands the `~` that a shell leaves alone: in quotes, in `--flag=~/x`, and on Windows. */
import type { Command } from 'commander';
import { expandHome } from '../files/file-names.js';

/** How the usage of a command names a value that may be a file or a folder. */
const PLACE = /^(dir|file|folder|rules|source|target|from|to)$/;

function expand(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(expand);
  return typeof value === 'string' ? expandHome(value) : value;
}

/** Changes the parsed arguments of `command`, and its options and those of its parents. */
export function expandHomePaths(command: Command): void {
  command.registeredArguments.forEach((argument, index) => {
    if (!PLACE.test(argument.name())) return;
    command.processedArgs[index] = expand(command.processedArgs[index]);
  });
  for (let owner: Command | null = command; owner; owner = owner.parent) {
    for (const option of owner.options) {
      const key = option.attributeName();
      const value: unknown = owner.getOptionValue(key);
      if (value === undefined || !PLACE.test(/<(\w+)>/.exec(option.flags)?.[1] ?? '')) continue;
      owner.setOptionValueWithSource(key, expand(value), owner.getOptionValueSource(key));
    }
  }
}
