/** Between processes, a module is known by the names that it binds to `TYPES.Provides`. */
import type { InstanceConfig } from '../../mounts/config/config.js';
import { TYPES } from '../../instance/wiring/bindings.js';
import { Bindings, type ModuleOptions } from '../../instance/wiring/modules.js';

/** Constructs nothing else that the modules bind. */
export async function providedNames(
  config: InstanceConfig,
  modules: ModuleOptions['modules'] = [],
): Promise<string[]> {
  const bindings = new Bindings(modules);
  try {
    await bindings.load(config);
    return await bindings.all(TYPES.Provides);
  } finally {
    await bindings.dispose();
  }
}
