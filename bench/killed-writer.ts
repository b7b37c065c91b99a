/** Sets the title of each page in a list, and dies by SIGKILL the moment the last is durable. */
import { writeTitles } from './operations.js';
import { open } from './sides/store.js';

const [dir, list] = process.argv.slice(2);
const pages = list.split(',').map(Number);
await writeTitles(await open(dir), pages, pages.length);
process.kill(process.pid, 'SIGKILL');
