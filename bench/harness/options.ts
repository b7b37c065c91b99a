/** The benchmark's flags. Wrong usage exits with status 2. */
import { existsSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Command, InvalidArgumentError } from 'commander';
import { kindOf } from './workloads.js';
import type { NamedWorkload, Workload } from '../types.js';

export interface Options {
  only: string[];
  sides: string[];
  rounds: number;
  size: number;
  corpus: string;
  json?: string;
  package: string;
  scratch: string;
}

const inProject = (path: string) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

function listOf(known: string[]) {
  return (text: string) => {
    const unknown = text.split(',').find((name) => !known.includes(name));
    if (unknown === undefined) return [...new Set(text.split(','))];
    throw new InvalidArgumentError(`There is no "${unknown}". Choose from ${known.join(', ')}.`);
  };
}

function numberThat(isValid: (value: number) => boolean, remedy: string) {
  return (text: string) => {
    if (isValid(Number(text))) return Number(text);
    throw new InvalidArgumentError(remedy);
  };
}

function existing(path: string) {
  if (existsSync(path)) return resolve(path);
  throw new InvalidArgumentError('It does not exist.');
}

export function parseOptions(argv: string[], workloads: Map<string, NamedWorkload>): Options {
  const all = [...workloads.values()];
  const names = [...workloads.keys()];
  const sides = [...new Set(all.flatMap(({ sides }) => Object.keys(sides).map(kindOf)))];
  const rounds = numberThat((n) => Number.isInteger(n) && n > 0, 'Give a whole number above 0.');
  const size = numberThat((n) => n >= 0.001 && n <= 100, 'Give a number from 0.001 to 100.');
  const options = new Command('npm run bench --')
    .option('--only <names>', `these workloads: ${names.join(', ')}`, listOf(names))
    .option('--scale', 'the workloads at ten times the size, instead of the usual ones')
    .option('--all', 'both the usual workloads and those of --scale')
    .option('--sides <names>', 'these sides', listOf(sides), sides)
    .option('--rounds <count>', 'how many rounds a median is taken from', rounds, 3)
    .option('--size <factor>', 'the size of the tree, where 1 is a million nodes', size, 1)
    .option('--corpus <dir>', 'real content: a jcr_root, or the folder that holds one', existing)
    .option('--json <file>', 'also write the rows and every sample to this file')
    .option('--package <file>', 'measure this build of index.js', existing)
    .option('--scratch <dir>', 'where the stores are made', existing, tmpdir())
    .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : 2))
    .parse(argv, { from: 'user' })
    .opts<Omit<Options, 'only' | 'corpus' | 'package'> & { all?: true; scale?: true }>();
  const isChosen = ({ scale }: Workload) =>
    options.all || Boolean(scale) === Boolean(options.scale);
  return {
    only: all.filter(isChosen).map(({ name }) => name),
    corpus: ['../shared/corpus/site', 'examples/site'].map(inProject).find(existsSync)!,
    package: inProject('dist/index.js'),
    ...options,
  };
}
