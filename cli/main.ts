#!/usr/bin/env node
import { constants } from 'node:os';
import type * as Program from './run.js';

const STOP_MILLISECONDS = 2000;
let stop: (() => Promise<unknown>) | undefined;
let takes: ((signal: NodeJS.Signals) => boolean) | undefined;

// Node skips its exit handlers when a signal ends it, and those remove temporary files.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
  process.on(signal, () => {
    if (takes?.(signal)) return;
    const exit = (): never => process.exit(128 + constants.signals[signal]);
    if (stop === undefined) return exit();
    setTimeout(exit, STOP_MILLISECONDS);
    stop().then(exit, exit);
    // A second signal does not wait.
    stop = undefined;
  });
}

const argv = process.argv.slice(2);
const hasModules = argv.some((argument) => /^--module(=|$)/.test(argument));
if (hasModules) (await import('./one-library.js')).shareLibrary();

// The bundle starts faster, but has a copy of the library that no module can import.
const isBundled = import.meta.url.endsWith('.js') && !hasModules;
const { run } = (await import(isBundled ? '../bundle/run.js' : './run.js')) as typeof Program;

process.exitCode = await run(argv, {
  // A getter, as Node sets up stdin when it is first asked for.
  get stdin() {
    return process.stdin;
  },
  stdout: process.stdout,
  stderr: process.stderr,
  beforeSignalExit: (given) => (stop = given),
  onSignal: (given) => (takes = given),
});
