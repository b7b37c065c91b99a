/** For each operation: how a round is set up, and what may be there after the kill. */
import { writeFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import * as library from '../../index.js';
import { applied, taking, type Content, type Edits } from './model.js';
import type { World } from './world.js';

/** Resolves to whether the operation finished before the kill. */
type Round = (world: World) => Promise<boolean>;

const either = (finished: boolean, before: Content, after: Content) =>
  finished ? [after] : [before, after];

export function createRounds(): Record<string, Round> {
  let backedUp: Content | undefined;
  return {
    async commit(world) {
      const side = world.pick(['prod', 'staging'] as const);
      const commits = world.commits(side, 15);
      const { finished, revisions } = await world.run(side, { operation: 'commit', commits });
      // Up to three were under way.
      const allowed = [0, 1, 2, 3].map((more) =>
        applied(world.content[side], ...commits.slice(0, revisions.length + more)),
      );
      await world.settle(side, allowed, revisions);
      return finished;
    },

    async import(world) {
      const other = world.at('import.jsonl');
      const edits = await writeImport(other, world.random());
      const { finished } = await world.run('prod', { operation: 'import', other });
      const before = world.content.prod;
      await world.settle('prod', either(finished, before, applied(before, edits)));
      return finished;
    },

    async gc(world) {
      const side = world.pick(['prod', 'prod', 'staging'] as const);
      const before = world.commits(side, 5);
      const { finished, revisions } = await world.run(side, { operation: 'gc', before });
      await world.settle(side, undefined, revisions.slice(-1));
      if (side === 'prod') await world.settle('staging');
      return finished;
    },

    async clone(world) {
      const side = world.pick(['prod', 'prod', 'staging'] as const);
      const options = world.pick([{}, {}, { detach: true }, { excludePaths: ['/nothing'] }]);
      const [other, before] = [world.at('copy'), world.commits(side, 1)];
      const outcome = await world.run(side, { operation: 'clone', other, options, before });
      await world.settle(side, undefined, outcome.revisions);
      // What the kill left must not be in the way of another try.
      if (!outcome.finished && !world.has('copy')) {
        await library.cloneInstance(world.at(side), other);
      }
      await world.expectOneOf('copy', [world.content[side]]);
      await library.dropClone(other);
      return outcome.finished;
    },

    async refresh(world) {
      const before = world.commits('staging', 1);
      const { finished } = await world.run('staging', { operation: 'refresh', before });
      const { prod, staging } = world.content;
      const after = taking(taking(staging, '/libs', prod), '/content', prod);
      await world.settle('staging', either(finished, staging, after));
      return finished;
    },

    async promote(world) {
      const [other, before] = [world.at('staging'), world.commits('prod', 1)];
      const { finished } = await world.run('prod', { operation: 'promote', other, before });
      const { prod, staging } = world.content;
      await world.settle('prod', either(finished, prod, taking(prod, '/drafts', staging)));
      await world.settle('staging');
      return finished;
    },

    async swap(world) {
      const before = world.content.prod;
      const next = before.get('/libs/release') === 'binary v1' ? 'v2' : 'v1';
      const { finished } = await world.run('prod', { operation: 'swap', other: world.at(next) });
      const after = applied(before, [['/libs/release', `binary ${next}`]]);
      await world.settle('prod', either(finished, before, after));
      return finished;
    },

    async backup(world) {
      const [other, before] = [world.at('backup'), world.commits('prod', 2)];
      const { finished } = await world.run('prod', { operation: 'backup', other, before });
      const { prod } = world.content;
      // The store is switched a moment before the mounts.
      const allowed = finished ? [prod] : [prod, backedUp!, taking(prod, '/libs', backedUp!)];
      backedUp = await world.expectOneOf('backup', allowed);
      return finished;
    },
  };
}

async function writeImport(file: string, stamp: number): Promise<Edits> {
  const blobs = new library.FileDataStore(`${file}.blobs`);
  const edits: Edits = [];
  const lines = ['/content', '/content/imported'].map((path) => ({ path, props: {} }));
  for (let n = 0; n < 200; n++) {
    const path = `/content/imported/n${n}`;
    const value = n < 2 ? `binary ${stamp} ${n}` : `${stamp} ${n} `.repeat(12);
    const id = n < 2 && (await blobs.put(Readable.from([Buffer.from(value)]))).id;
    const property = { type: id ? 'Binary' : 'String', multiple: false, values: [id || value] };
    lines.push({ path, props: { value: property } });
    edits.push([path, value]);
  }
  writeFileSync(file, lines.map((line) => `${JSON.stringify(line)}\n`).join(''));
  return edits;
}
