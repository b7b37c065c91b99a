/**
 * Notices changes of an instance's configuration file. It polls the text, which works however the
 * file is changed: in place, by a rename, through a link, or from another machine.
 */
import { messageOf } from '../../core/base/errors.js';
import { readConfigFile } from '../../mounts/config/config.js';

const INTERVAL_MS = 200;

/** The file's text, or why there is none. */
export function sampleConfig(dir: string): Promise<string> {
  return readConfigFile(dir).then(({ file, text }) => `${file}\0${text}`, messageOf);
}

/**
 * Calls `settled` once for each state of the file that two looks in a row find, the first state
 * too, so a file in the middle of being saved is passed over. It keeps no process alive.
 * @param settled must not reject. It resolves to false if the state has to be offered again.
 * @returns a function that stops the watch.
 */
export function watchConfig(
  dir: string,
  settled: (sample: string) => Promise<boolean>,
): () => void {
  let previous: string | undefined, handled: string | undefined;
  let stopped = false;
  const timer = setTimeout(() => void look(), INTERVAL_MS).unref();
  async function look(): Promise<void> {
    const sample = await sampleConfig(dir);
    if (!stopped && sample === previous && sample !== handled && (await settled(sample))) {
      handled = sample;
    }
    previous = sample;
    if (!stopped) timer.refresh();
  }
  return () => {
    stopped = true;
    clearTimeout(timer);
  };
}
