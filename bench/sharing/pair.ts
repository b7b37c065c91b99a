/** Two processes on one store: this one, which owns it, and a second. */
import { fork } from 'node:child_process';
import { on, once } from 'node:events';
import { costRow } from '../harness/rows.js';
import { openMember, type Kind, type Member } from './members.js';
import type { InstanceOptions } from '../../index.js';
import type { Checked, Median, Task, Unit, Workload } from '../types.js';

export const FOLLOWING = { readOnly: true, follow: true };

export interface Pair extends Task {
  readonly kind: Kind;
  readonly owner: Member;
  /** Its calls must not overlap. */
  readonly second: Member;
}

async function startSecond(kind: Kind, dir: string, options: InstanceOptions) {
  const task = JSON.stringify({ kind, dir, options });
  const child = fork(new URL('second-process.js', import.meta.url), [task]);
  const exited = once(child, 'exit');
  const answers = on(child, 'message', { close: ['exit'] });
  const answer = async () => (await answers.next()).value[0].result;
  await answer();
  const call = (name: string, args: unknown[]) => (child.send([name, ...args]), answer());
  const second = new Proxy({} as Member, {
    get:
      (_, name: string) =>
      (...args: unknown[]) =>
        call(name, args),
  });
  return { second, stop: () => (child.disconnect(), exited) };
}

/** The sides of a workload: this package, and `rave-level` on plain's data. */
export function pairs(
  options: { owner: InstanceOptions; second: InstanceOptions },
  measure: (pair: Pair) => Promise<Checked>,
): Workload['sides'] {
  const side = (kind: Kind) => async (task: Task) => {
    const owner = await openMember(kind, task.dir, options.owner);
    const { second, stop } = await startSecond(kind, task.dir, options.second);
    const result = await measure({ ...task, kind, owner, second });
    await second.close();
    await stop();
    await owner.close();
    return result;
  };
  return { store: side('store'), 'plain:rave': side('rave') };
}

/** The store's row, and below it the peer's. */
export function pairRows(
  median: Median,
  label: string,
  unit: Unit,
  [figure, baseline]: [string, string],
  atMost: number,
) {
  const of = (side: string) => [median(side, figure), median(side, baseline)] as const;
  return [
    costRow(label, unit, ...of('store'), atMost),
    costRow('The same with rave-level', unit, ...of('plain:rave')),
  ];
}
