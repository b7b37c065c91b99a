/** The process of one side of one workload, for one round. */
import { loadWorkload } from './workloads.js';

const { workload, side, ...task } = JSON.parse(process.argv[2]);
const result = await (await loadWorkload(workload)).sides[side](task);
process.send!(result, () => process.disconnect());
