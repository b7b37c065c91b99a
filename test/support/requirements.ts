import { ContainerModule } from 'inversify';
import { TYPES } from '../../index.js';

/** Options with a module that provides each of the names. */
export function providing(...names: string[]) {
  const module = new ContainerModule(({ bind }) => {
    for (const name of names) bind(TYPES.Provides).toConstantValue(name);
  });
  return { modules: [module] };
}
