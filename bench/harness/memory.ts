/** Anonymous memory: what a process holds, mapped files aside. Only Linux tells it. */
import { readFileSync } from 'node:fs';
import { clearInterval, setInterval } from 'node:timers';

/** In bytes, or `undefined`. */
export function anonymousMemory(pid: number) {
  try {
    const match = /^RssAnon:\s*(\d+) kB/m.exec(readFileSync(`/proc/${pid}/status`, 'utf8'));
    return match ? Number(match[1]) * 1024 : undefined;
  } catch {
    return undefined;
  }
}

/** This process's heap and buffers after a collection, in bytes. It needs `--expose-gc`. */
export function liveMemory() {
  globalThis.gc!();
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

/** Samples another process, which may be too busy to do it. The result stops, and gives the peak. */
export function watchPeak(pid: number) {
  let peak = 0;
  const timer = setInterval(() => (peak = Math.max(peak, anonymousMemory(pid) ?? 0)), 10).unref();
  return () => {
    clearInterval(timer);
    return peak || undefined;
  };
}
