import { expect } from 'chai';
import { ContainerModule } from 'inversify';
import { checkInstance, listRequirements, openInstance, TYPES } from '../../index.js';
import { collect, refusal } from './files.js';

/** Options with a module that provides each of the names. */
export function providing(...names: string[]) {
  const module = new ContainerModule(({ bind }) => {
    for (const name of names) bind(TYPES.Provides).toConstantValue(name);
  });
  return { modules: [module] };
}

/** Both fixtures required two modules, were collected, and had one lifted. Their files list none. */
export async function expectFormat2(dir: string, hash: string, revisions: string[]) {
  expect(await listRequirements(dir)).to.eql([
    { name: 'approvals', recorded: true, listed: false },
  ]);
  await refusal(openInstance(dir), 'MODULE_REQUIRED');
  const reader = await openInstance(dir, { readOnly: true });
  const found = reader.store.getRoot().hash;
  const entries = await collect(reader.store.history()).finally(() => reader.close());
  expect(found).to.equal(hash);
  expect(entries.map(({ revision }) => revision)).to.eql(revisions);
  expect(entries[1].info).to.deep.include({ userId: 'operator', info: { lifted: 'audit' } });

  const writer = await openInstance(dir, providing('approvals'));
  await writer.store.update((root) => root.child('news')).finally(() => writer.close());
  expect((await checkInstance(dir)).problems).to.eql([]);
}
