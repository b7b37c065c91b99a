/** What every command is given: the chosen instance, and somewhere to print. */
import { createReadStream } from 'node:fs';
import type { Readable } from 'node:stream';
import { debuglog } from 'node:util';
import type { Command } from 'commander';
import type { ContainerModule } from 'inversify';
import type { CompositeNodeStore } from '../composite/composite-node-store.js';
import type { Instance } from '../instance/instance.js';
import type { Logger } from '../core/contracts/logger.js';
import type { RootState } from '../core/contracts/node-store.js';
import { LOCAL_USER, type Channel, type Operation } from '../api/operations/operation.js';
import { NO_CHANNEL, perform } from '../api/operations/perform.js';
import { Output, type OutputStream } from './output.js';
import { withProgress } from './progress.js';

export interface Io {
  readonly stdin: Readable;
  readonly stdout: OutputStream;
  readonly stderr: OutputStream;
  /** Registers what to wait for, briefly, when a signal ends the process. */
  readonly beforeSignalExit?: (stop: () => Promise<unknown>) => void;
  /** Registers who hears a signal first. If that returns true, the process goes on. */
  readonly onSignal?: (takes: (signal: NodeJS.Signals) => boolean) => void;
}

/** How a command feeds an operation, and shows what that gives before its result. */
export interface Handlers<Item> extends Partial<Pick<Channel<Item>, 'items' | 'read' | 'warn'>> {
  /** The label of a progress bar. */
  readonly progress?: string;
  /** The instance, if an argument names it in place of `-C`. */
  readonly dir?: string;
}

/** Adds one command, or a group, to the program. Its action imports what does the work. */
export type Registration = (program: Command, context: Context) => void;

type Work<T> = (store: CompositeNodeStore) => Promise<T>;

export class Context {
  readonly output: Output;
  private modules?: Promise<readonly ContainerModule[]>;
  /** Whether a user's code has been loaded. */
  hasUserModules = false;
  /** Every instance that the command opens reports here, and so does the command itself. */
  readonly logger: Required<Omit<Logger, 'info'>> = {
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
  ) {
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

  /** What `--module` named, and one that carries `logger`. */
  loadModules(): Promise<readonly ContainerModule[]> {
    const load = async (files: readonly string[]): Promise<readonly ContainerModule[]> => {
      const modules =
        files.length > 0 ? await (await import('./modules.js')).loadModules(files) : [];
      const { modulesOf } = await import('../instance/wiring/modules.js');
      this.hasUserModules = modules.length > 0;
      return modulesOf({ modules, logger: this.logger });
    };
    return (this.modules ??= load(this.moduleFiles));
  }

  /** The bytes of a file, or of stdin for `-`. */
  async *input(file: string): AsyncIterable<Buffer> {
    yield* file === '-' ? this.io.stdin : createReadStream(file);
  }

  /** Resolves once the instance is closed again. Print the outcome after that. */
  perform<Input, Result, Item>(
    operation: Operation<Input, Result, Item>,
    input: NoInfer<Input>,
    { progress: label, dir = this.directory, ...handlers }: Handlers<NoInfer<Item>> = {},
  ): Promise<Result> {
    const run = (progress?: Channel['progress']): Promise<Result> =>
      perform(operation, input, {
        dir,
        caller: LOCAL_USER,
        channel: {
          ...NO_CHANNEL,
          bytes: (chunks) => this.output.bytes(chunks),
          warn: (warning) => this.warn([warning]),
          progress,
          ...handlers,
        },
        modules: {
          files: this.moduleFiles,
          load: () => this.loadModules(),
          loadOne: async (file) => (await import('./modules.js')).loadModules([file]),
        },
        onHandOver: () =>
          this.io.beforeSignalExit?.(async () => {
            this.output.note(
              'Warning: the other process may still finish the command. See "cns log".',
            );
          }),
      });
    return label === undefined ? run() : withProgress(this.io.stderr, label, run);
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
    const { openForCommand } = await import('../instance/instance.js');
    const instance = await openForCommand(directory, {
      readOnly,
      modules: await this.loadModules(),
    });
    this.warn(instance.warnings);
    return instance;
  }

  /** Opens an instance that the command only reads from, and starts nothing in it. */
  async visit(directory: string): Promise<Instance> {
    const { visitInstance } = await import('../instance/instance.js');
    const instance = await visitInstance(directory, {
      readOnly: true,
      modules: await this.loadModules(),
    });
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
}

async function withInstance<T>(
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
