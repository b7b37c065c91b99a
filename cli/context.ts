/** What every command is given: the chosen instance, and somewhere to print. */
import { createReadStream } from 'node:fs';
import { realpath } from 'node:fs/promises';
import type { Readable } from 'node:stream';
import { debuglog } from 'node:util';
import type { Command } from 'commander';
import type { ContainerModule } from 'inversify';
import type { CompositeNodeStore } from '../composite/composite-node-store.js';
import type { Instance } from '../instance/instance.js';
import type { Logger } from '../core/contracts/logger.js';
import type { RootState } from '../core/contracts/node-store.js';
import { processDiagnostics } from '../core/contracts/diagnostics.js';
import { Output, type OutputStream } from './output.js';

export interface Io {
  readonly stdin: Readable;
  readonly stdout: OutputStream;
  readonly stderr: OutputStream;
  /** Registers what to wait for, briefly, when a signal ends the process. */
  readonly beforeSignalExit?: (stop: () => Promise<unknown>) => void;
  /** Registers who hears a signal first. If that returns true, the process goes on. */
  readonly onSignal?: (takes: (signal: NodeJS.Signals) => boolean) => void;
  /** Stands in for the file system, where the user's process is another one. */
  readonly readFile?: (file: string) => AsyncIterable<Buffer>;
}

/** What a server lends to a command that was forwarded to it. */
export interface Served {
  readonly instance: Instance;
  /** The real paths that its modules came from. */
  readonly moduleFiles: readonly string[];
}

/** Runs a command line, and gives its exit status. */
export type Run = (argv: readonly string[], io: Io, served?: Served) => Promise<number>;

/** Adds one command, or a group, to the program. Its action imports what does the work. */
export type Registration = (program: Command, context: Context) => void;

type Work<T> = (store: CompositeNodeStore) => Promise<T>;

export class Context {
  readonly output: Output;
  /** What `--module` named, and one that carries `logger`. Set before the command's action. */
  modules: readonly ContainerModule[] = [];
  /** Whether a user's code has been loaded. */
  hasUserModules = false;
  /** Every instance that the command opens reports here, and so does the command itself. */
  readonly logger: Required<Logger> = {
    warn: (message, { code, error }) => {
      const stack = error instanceof Error && error.stack ? `\n${error.stack}` : '';
      this.warnings.set(message, `${code ? `[${code}] ` : ''}Warning: ${message}${stack}`);
      if (!this.holdsWarnings) this.printWarnings();
    },
    debug: (message, { error }) => debuglog('cns')('%s %O', message, error),
  };
  /** What to print, by message, so that each is printed once. */
  private readonly warnings = new Map<string, string>();
  private holdsWarnings = true;

  constructor(
    readonly io: Io,
    private readonly program: Command,
    /** For a server, which runs the commands that are forwarded to it. */
    readonly run: Run,
    readonly served?: Served,
  ) {
    if (served) this.modules = served.instance.modules ?? [];
    if (served) this.hasUserModules = served.moduleFiles.length > 0;
    this.output = new Output(io.stdout, io.stderr, () => program.opts().json === true);
  }

  /** The instance that `-C` selects. */
  get directory(): string {
    return this.program.opts<{ C?: string }>().C ?? '.';
  }

  get stdinIsTerminal(): boolean {
    return (this.io.stdin as { isTTY?: boolean }).isTTY === true;
  }

  get moduleFiles(): readonly string[] {
    return this.program.opts<{ module?: string[] }>().module ?? [];
  }

  /** The bytes of a file, or of stdin for `-`, as the user's own process sees them. */
  async *input(file: string): AsyncIterable<Buffer> {
    yield* file === '-' ? this.io.stdin : (this.io.readFile ?? createReadStream)(file);
  }

  /** The instance in `directory`, if this is its server. Closing the result leaves it open. */
  async servedAt(directory = this.directory): Promise<Instance | undefined> {
    const instance = this.served?.instance;
    if (!instance) return undefined;
    const real = await realpath(directory).catch(processDiagnostics.ignore(`find ${directory}`));
    if (instance.dir !== real) return undefined;
    return Object.create(instance, { close: { value: () => Promise.resolve() } }) as Instance;
  }

  /** They are printed as the command ends, so that an error's code still comes first on stderr. */
  warn(warnings: readonly string[]): void {
    for (const warning of warnings) this.logger.warn(warning, {});
  }

  /** Prints those so far, and later ones as they come. A command that runs on calls it first. */
  printWarnings(): void {
    this.holdsWarnings = false;
    for (const text of this.warnings.values()) this.output.note(text);
    this.warnings.clear();
  }

  /** With the modules. The caller closes it. */
  async open(readOnly = false, directory = this.directory): Promise<Instance> {
    const served = readOnly ? undefined : await this.servedAt(directory);
    if (served) return served;
    const { openForCommand } = await import('../instance/instance.js');
    const instance = await openForCommand(directory, { readOnly, modules: this.modules });
    this.warn(instance.warnings);
    return instance;
  }

  /** Opens an instance that the command only reads from, and starts nothing in it. */
  async visit(directory: string): Promise<Instance> {
    const { visitInstance } = await import('../instance/instance.js');
    const instance = await visitInstance(directory, { readOnly: true, modules: this.modules });
    this.warn(instance.warnings);
    return instance;
  }

  /** Opens read-only, which works beside a writer. `other` is visited in place of the chosen one. */
  read<T>(work: Work<T>, other?: string): Promise<T> {
    const opening = other === undefined ? this.open(true) : this.visit(other);
    return withInstance(opening, ({ store }) => work(store));
  }

  /** Reads the tree at a revision or checkpoint, or else the head. */
  readAt<T>(
    revision: string | undefined,
    work: (root: RootState, store: CompositeNodeStore) => Promise<T>,
  ): Promise<T> {
    return this.read(async (store) => {
      const { resolveRoot } = await import('../api/revisions.js');
      return work(await resolveRoot(store, revision), store);
    });
  }

  /** For work that only a signal ends: it gets the chance to close what it has open. */
  untilInterrupted(work: (signal: AbortSignal) => Promise<void>): Promise<void> {
    this.printWarnings();
    const interruption = new AbortController();
    const done = work(interruption.signal);
    this.io.beforeSignalExit?.(() => {
      interruption.abort();
      return done;
    });
    return done;
  }

  /** Resolves once the instance is closed again. Print the outcome after that. */
  write<T>(work: Work<T>): Promise<T> {
    return withInstance(this.open(), ({ store }) => work(store));
  }
}

export async function withInstance<T>(
  opening: Promise<Instance>,
  work: (instance: Instance) => Promise<T>,
): Promise<T> {
  const instance = await opening;
  let result: T;
  try {
    result = await work(instance);
  } catch (error) {
    // A failure to close would hide the reason for it.
    await instance.close().catch(instance.store.diagnostics.ignore('close the instance'));
    throw error;
  }
  await instance.close();
  return result;
}
