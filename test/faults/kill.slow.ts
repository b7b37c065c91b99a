/** Real SIGKILLs inside each operation. `FAULT_KILLS` sets how many, and `FAULT_SEED` which. */
import { createHash } from 'node:crypto';
import { mkdirSync } from 'node:fs';
import { useFolder } from '../support/files.js';
import { Killer } from './killer.js';
import { createRounds } from './rounds.js';
import { World } from './world.js';

const KILLS = Number(process.env.FAULT_KILLS ?? 14);
const SEED = process.env.FAULT_SEED ?? '1';
/** Such as `gc,swap`, to look into a failure. */
const ONLY = process.env.FAULT_ONLY?.split(',');

const OPERATIONS = ['commit', 'import', 'gc', 'clone', 'refresh', 'promote', 'swap'];
/** A long run has several sets of instances, so that one is checked while another is worked on. */
const LANES = KILLS < 100 ? 1 : 3;

/** A kill that comes after the operation is checked too, but does not count. */
async function runLane(dir: string, seed: string, due: Map<string, number>, hits: object) {
  let draws = 0;
  const random = () =>
    createHash('sha256').update(`${seed} ${draws++}`).digest().readUInt32BE() / 2 ** 32;
  mkdirSync(dir);
  const killer = await Killer.create(dir);
  try {
    const rounds = createRounds();
    const world = new World(dir, killer, random);
    await world.create();
    for (let round = 1; due.size > 0; round++) {
      const name = world.pick([...due.keys()]);
      const finished = await rounds[name](world).catch((cause) => {
        throw new Error(`Seed ${seed}, round ${round}, ${name}: ${cause.message}`, { cause });
      });
      if (finished) continue;
      hits[name] = (hits[name] ?? 0) + 1;
      if (hits[name] >= due.get(name)!) due.delete(name);
    }
    await world.finish();
  } finally {
    // A failure stops the other lanes too.
    due.clear();
    await killer.close();
  }
}

describe(`${KILLS} kills, with seed ${SEED}`, () => {
  const at = useFolder();

  it('lose no acknowledged commit, and leave none half done', async function () {
    this.timeout(300_000 + KILLS * 10_000);
    const names = ONLY ?? OPERATIONS;
    const each = Math.ceil(KILLS / names.length);
    const due = new Map(names.map((name) => [name, each]));
    if (!ONLY) due.set('backup', Math.ceil(each / 2));
    const hits = {};
    const lanes = await Promise.allSettled(
      Array.from({ length: LANES }, (_, n) => runLane(at(`${n}`), `${SEED}.${n}`, due, hits)),
    );
    console.log(`      Kills inside the operation: ${JSON.stringify(hits)}`);
    for (const lane of lanes) if (lane.status === 'rejected') throw lane.reason;
  });
});
