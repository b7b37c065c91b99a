/** Expands the `~` that a shell leaves alone: in quotes, in `--flag=~/x`, and on Windows. */
import type { Command, Option } from 'commander';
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
      if (value === undefined || !isPlace(option)) continue;
      owner.setOptionValueWithSource(key, expand(value), owner.getOptionValueSource(key));
    }
  }
}

/** The files and folders that `command` itself was given. */
export function placesOf(command: Command): string[] {
  const values: unknown[] = [
    ...command.registeredArguments.map(
      (argument, index) => PLACE.test(argument.name()) && command.processedArgs[index],
    ),
    ...command.options
      .filter(isPlace)
      .map((option) => command.getOptionValue(option.attributeName())),
  ];
  return values.flat().filter((value) => typeof value === 'string');
}

function isPlace({ flags }: Option): boolean {
  return PLACE.test(/<(\w+)>/.exec(flags)?.[1] ?? '');
}
