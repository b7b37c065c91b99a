/**
 * Builds `dist/`. The source is compiled file by file and uses the installed dependencies.
 * The command is also bundled with them, since loading their several hundred files one by one takes
 * longer than most commands do. `cli/main.ts` chooses between the two.
 */
import { spawnSync } from 'node:child_process';
import { chmodSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { bundleConsole } from './console.js';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

function compileLibrary() {
  const tsc = ['node_modules/typescript/bin/tsc', '--project', 'tsconfig.build.json'];
  const { status } = spawnSync(process.execPath, tsc, { stdio: ['ignore', 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
  chmodSync('dist/cli/main.js', 0o755);
}

async function bundleCommand() {
  const { metafile } = await build({
    entryPoints: ['cli/run.ts'],
    outdir: 'dist/bundle',
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    target: 'node20',
    mainFields: ['module', 'main'],
    // Under Node, RxJS resolves to CommonJS, from which unused operators cannot be left out.
    alias: { rxjs: './node_modules/rxjs/dist/esm/index.js' },
    // Native code finds its binary by its own path. Optional peers are the user's to install.
    external: ['level', 'pg', '@aws-sdk/*'],
    // Bundled CommonJS packages still require Node's own modules.
    banner: {
      js: "import { createRequire as requireFrom } from 'node:module'; const require = requireFrom(import.meta.url);",
    },
    metafile: true,
  });
  return Object.keys(metafile.inputs);
}

/** @param {string[]} inputs */
function writeLicences(inputs) {
  const packages = inputs.flatMap((file) => file.match(/.*node_modules\/(?:@[^/]+\/)?[^/]+/) ?? []);
  const notices = [...new Set(packages)].sort().map((dir) => {
    const { name, version, license } = JSON.parse(readFileSync(`${dir}/package.json`, 'utf8'));
    const texts = readdirSync(dir)
      .filter((file) => /^(licen[cs]e|notice|copyright)/i.test(file))
      .map((file) => readFileSync(`${dir}/${file}`, 'utf8'));
    return [`== ${name} ${version} (${license})`, ...texts].join('\n\n');
  });
  writeFileSync('dist/bundle/LICENSES.txt', notices.join('\n\n'));
}

async function writeConsole() {
  mkdirSync('dist/console');
  for (const [name, text] of Object.entries(await bundleConsole())) {
    writeFileSync(`dist/console/${name}`, text);
  }
}

rmSync('dist', { recursive: true, force: true });
compileLibrary();
await writeConsole();
writeLicences(await bundleCommand());
