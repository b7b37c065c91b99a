/** Bundles the console's page: for `dist/console/`, and for a server that runs from source. */
import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

/** Gives the text of each file by its name. */
export async function bundleConsole() {
  const { outputFiles } = await build({
    absWorkingDir: fileURLToPath(new URL('../server/console/page', import.meta.url)),
    entryPoints: ['index.html', 'icon.svg', 'console.css', { in: 'main.ts', out: 'console' }],
    loader: { '.html': 'copy', '.svg': 'copy' },
    outdir: 'out',
    bundle: true,
    format: 'esm',
    target: 'es2022',
    write: false,
  });
  return Object.fromEntries(outputFiles.map(({ path, text }) => [basename(path), text]));
}
