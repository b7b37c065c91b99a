/** Gives the files of `--module` the library that the command runs on. */
import nodeModule from 'node:module';

const LIBRARY = new URL('../index.js', import.meta.url).href;

/**
 * A module's import of the package may find another installation, as beside a global `cns`. That
 * copy's errors and stores would be of other classes than ours, and so not be recognised.
 */
export function shareLibrary(): void {
  const hooks = `export const resolve = (specifier, context, next) =>
    next(specifier === 'composite-node-store' ? ${JSON.stringify(LIBRARY)} : specifier, context);`;
  nodeModule.register(`data:text/javascript,${encodeURIComponent(hooks)}`);
}
