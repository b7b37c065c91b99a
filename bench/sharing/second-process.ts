/** The second member of a pair, which does as its parent says. */
import { openMember, type Member } from './members.js';

const { kind, dir, options } = JSON.parse(process.argv[2]);
const member = await openMember(kind, dir, options, false);
process.on('message', async ([name, ...args]: [keyof Member, ...never[]]) => {
  const call = member[name] as (...args: never[]) => Promise<unknown>;
  process.send!({ result: await call(...args) });
});
process.send!({});
