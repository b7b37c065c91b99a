/** Waiting for what announces itself by no event. For the engine's timers, see `FakeClock`. */
import { setTimeout as sleep } from 'node:timers/promises';

const LIMIT_MILLISECONDS = 120_000;

/** Resolves to the first truthy result. The limit ends the loop after its test has timed out. */
export async function until<T>(condition: () => T | Promise<T>): Promise<NonNullable<T>> {
  const deadline = performance.now() + LIMIT_MILLISECONDS;
  while (performance.now() < deadline) {
    const result = await condition();
    if (result) return result;
    await sleep(5);
  }
  throw new Error(`Never true: ${condition}`);
}

/** For times that a file system or a server keeps, which no fake clock can move. */
export async function clockPasses(time = Date.now() + 1): Promise<void> {
  while (Date.now() <= time) await sleep(time + 1 - Date.now());
}
