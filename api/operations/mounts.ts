/**
 * Changing the mounts. A `source` is absolute, or relative to the instance, and is written so.
 * An instance that nobody holds is not opened as it is, since its mounts may be what is broken.
 */
import { realpath } from 'node:fs/promises';
import { isAbsolute, relative, resolve } from 'node:path';
import { processDiagnostics } from '../../core/contracts/diagnostics.js';
import type { MountChange } from '../../instance/mounts/live-mounts.js';
import * as mountEdits from '../../instance/mounts/mount-edits.js';
import { plainChange, type PlainChange } from '../change-json.js';
import { always, never, operation, type Call } from './operation.js';

/** As the library takes it: a relative source starts from the working directory. */
async function sourceOf({ dir }: Call<unknown>, source: string): Promise<string> {
  if (source === '' || isAbsolute(source)) return source;
  const real = await realpath(dir).catch(processDiagnostics.ignore(`find ${dir}`));
  return relative('.', resolve(real ?? dir, source)) || '.';
}

export const addMount = operation({
  name: 'mount.add',
  input: (z) =>
    z.strictObject({
      name: z.string(),
      source: z.string(),
      paths: z.array(z.string()),
      pathsSupportingFragments: z.optionalTexts(),
    }),
  writes: always,
  role: 'admin',
  async run(call, input) {
    const { dir, held, modules } = call;
    const mount = { ...input, source: await sourceOf(call, input.source) };
    const { warnings } = await (held?.addMount(mount) ??
      mountEdits.addConfiguredMount(dir, mount, { modules }));
    for (const warning of warnings) call.warn(warning);
    return { name: mount.name, added: true };
  },
});

export const swapMount = operation({
  name: 'mount.swap',
  input: (z) => z.strictObject({ name: z.string(), source: z.string() }),
  writes: always,
  role: 'admin',
  async run(call, { name, source: given }) {
    const { dir, held, modules } = call;
    const source = await sourceOf(call, given);
    const { revision, warnings } = await (held?.swapMount(name, source) ??
      mountEdits.swapConfiguredMount(dir, name, source, { modules }));
    for (const warning of warnings) call.warn(warning);
    return { name, swapped: revision !== undefined, revision };
  },
});

async function showTrial(call: Call<PlainChange>, trial: MountChange): Promise<void> {
  for (const warning of trial.warnings) call.warn(warning);
  function* changes(): Iterable<PlainChange> {
    for (const change of trial.changes) yield plainChange(change);
  }
  await call.items(changes());
}

export const previewAddition = operation({
  name: 'mount.add.preview',
  input: addMount.input,
  writes: never,
  role: 'admin',
  async run(call: Call<PlainChange>, input) {
    const mount = { ...input, source: await sourceOf(call, input.source) };
    await showTrial(call, await (await call.open()).addMount(mount, { dryRun: true }));
  },
});

export const previewRemoval = operation({
  name: 'mount.remove.preview',
  input: (z) => z.strictObject({ name: z.string() }),
  writes: never,
  role: 'admin',
  async run(call: Call<PlainChange>, { name }) {
    await showTrial(call, await (await call.open()).removeMount(name, { dryRun: true }));
  },
});

/** Gives what a swap would change. */
export const previewSwap = operation({
  name: 'mount.preview',
  input: (z) => z.strictObject({ name: z.string(), source: z.string() }),
  writes: never,
  role: 'admin',
  async run(call: Call<PlainChange>, { name, source }) {
    const instance = await call.open();
    const trial = await instance.swapMount(name, await sourceOf(call, source), { dryRun: true });
    await showTrial(call, trial);
  },
});

export const removeMount = operation({
  name: 'mount.remove',
  input: (z) => z.strictObject({ name: z.string() }),
  writes: always,
  role: 'admin',
  async run({ dir, held, modules, warn }, { name }) {
    const { warnings } = await (held?.removeMount(name) ??
      mountEdits.removeConfiguredMount(dir, name, { modules }));
    for (const warning of warnings) warn(warning);
    return { name, removed: true };
  },
});
