/** Loads the files that `--module` names. Nothing else makes `cns` run a user's code. */
import 'reflect-metadata';
import { stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { ContainerModule } from 'inversify';
import { messageOf, StoreError } from '../core/base/errors.js';
import { processDiagnostics } from '../core/contracts/diagnostics.js';

/** In the order given. A module that is named twice is loaded once. */
export async function loadModules(files: readonly string[]): Promise<ContainerModule[]> {
  const modules: ContainerModule[] = [];
  for (const file of files) modules.push(...(await loadFile(resolve(file))));
  return [...new Set(modules)];
}

async function loadFile(file: string): Promise<ContainerModule[]> {
  const refusal = (problem: string, cause?: unknown): StoreError =>
    new StoreError('INVALID_ARGUMENT', `Cannot load the module ${file}: ${problem}`, { cause });
  if (!(await stat(file).catch(processDiagnostics.ignore(`find ${file}`)))?.isFile()) {
    throw refusal('there is no such file. Give a path from the working directory.');
  }
  const loaded = (await import(pathToFileURL(file).href).catch((cause: unknown) => {
    throw refusal(`${messageOf(cause).replace(/\.$/, '')}. Correct the file.`, cause);
  })) as { default?: ContainerModule | ContainerModule[] };
  const modules = [loaded.default].flat();
  if (modules.every((module) => typeof module?.load === 'function')) {
    return modules as ContainerModule[];
  }
  throw refusal('its default export is no ContainerModule. Export one, or a list of them.');
}
