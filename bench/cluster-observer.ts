/** Another member, which tells its parent when it sees each commit. The clock is the machine's. */
import { library } from './sides/store.js';

const instance = await (await library()).openInstance(process.argv[2]);
const { store } = instance;
let seen = store.getRoot().revision;
store.addObserver(({ revision }) => {
  if (revision !== seen) process.send!({ at: Number(process.hrtime.bigint()), revision });
  seen = revision;
});
process.on('disconnect', () => instance.close());
process.send!('ready');
