/**
 * Installs the locked dependencies if any is missing: on a fresh clone, and when npm runs
 * `prepare` for a global install from git, which it does without development dependencies.
 */
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';

const root = new URL('../', import.meta.url);
const { dependencies, devDependencies } = JSON.parse(
  readFileSync(new URL('package.json', root), 'utf8'),
);
/** @param {string} name */
const isInstalled = (name) => existsSync(new URL(`node_modules/${name}/package.json`, root));

if (!Object.keys({ ...dependencies, ...devDependencies }).every(isInstalled)) {
  // The flags undo what an outer npm command passes down through the environment.
  const command = 'npm ci --global=false --dry-run=false --include=dev --ignore-scripts';
  const { status } = spawnSync(command, { cwd: root, shell: true, stdio: ['ignore', 2, 2] });
  process.exitCode = status ?? 1;
}
