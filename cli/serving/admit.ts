/** What a server refuses to run. */
import { realpath } from 'node:fs/promises';
import { resolve } from 'node:path';
import type { Command } from 'commander';
import { StoreError } from '../../core/base/errors.js';
import { processDiagnostics } from '../../core/contracts/diagnostics.js';
import type { Context, Served } from '../context.js';
import { targetOf } from './targets.js';

/** Names that mean something else in each process. */
const DESCRIPTOR = /^\/(dev\/(stdin$|fd\/)|proc\/self\/)/;

export function realFiles(files: readonly string[]): Promise<string[]> {
  const ignore = processDiagnostics.ignore('find the real path of a module');
  return Promise.all(
    files.map(async (file) => (await realpath(file).catch(ignore)) ?? resolve(file)),
  );
}

export async function admit(command: Command, context: Context, served: Served): Promise<void> {
  const { dir } = served.instance;
  const refusal = (problem: string): StoreError =>
    new StoreError('INVALID_ARGUMENT', `A server holds ${dir}, and ${problem}`);
  const target = await targetOf(command, context.directory);
  if (target === undefined || !(await context.servedAt(target))) {
    throw refusal('runs only commands that write to it. Try again.');
  }
  for (const file of await realFiles(context.moduleFiles)) {
    if (served.moduleFiles.includes(file)) continue;
    throw refusal(
      `has not loaded ${file}. Nothing was saved. Leave --module out, or give it to "cns serve".`,
    );
  }
  if (command.name() !== 'import') return;
  for (const file of [command.processedArgs[0], command.opts().filter ?? ''] as string[]) {
    if (DESCRIPTOR.test(file)) throw refusal(`cannot open your ${file}. Give the file's own path.`);
  }
}
