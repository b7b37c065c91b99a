/** The modules that every writer must have. Neither operation needs them. */
import * as requirements from '../../instance/requirements.js';
import { always, never, operation } from './operation.js';

export const listRequirements = operation({
  name: 'requires.list',
  input: (z) => z.strictObject({}),
  writes: never,
  role: 'admin',
  run: ({ dir, modules }) => requirements.listRequirements(dir, { modules }),
});

export const liftRequirement = operation({
  name: 'requires.lift',
  input: (z) => z.strictObject({ name: z.string(), message: z.optionalText() }),
  writes: always,
  role: 'admin',
  async run({ dir, held, modules, caller: { userId } }, { name, message }) {
    const options = { modules, userId, message };
    const { revision } = await requirements.liftRequirement(held ?? dir, name, options);
    return { name, lifted: true, revision };
  },
});
