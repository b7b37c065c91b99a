import { setImmediate as nextTurn } from 'node:timers/promises';
import { clock, type Clock, type Timer } from '../../core/base/clock.js';

const TURNS_TO_SETTLE = 20;

/**
 * Takes over the engine's clock until `restore`, and moves only when told. Mocha's timers, and
 * those that were set before, stay real.
 */
export class FakeClock implements Clock {
  private readonly real = { ...clock };
  private readonly timers = new Set<{ due: number; call(): void }>();
  private passed = 0;

  constructor(private readonly start = Date.now()) {
    Object.assign(clock, { now: this.now, elapsed: this.elapsed, after: this.after });
  }

  readonly now = (): number => this.start + this.passed;
  readonly elapsed = (): number => this.passed;
  readonly after = (milliseconds: number, call: () => void): Timer => {
    const timer = { due: this.passed + milliseconds, call };
    this.timers.add(timer);
    return { cancel: () => void this.timers.delete(timer) };
  };

  /** How long each timer still has to run, the soonest first. */
  get pending(): number[] {
    return [...this.timers].map(({ due }) => due - this.passed).sort((a, b) => a - b);
  }

  /**
   * Fires the timers that fall due, in order. Work in memory gets to settle before and after each,
   * but work on a disk may not: wait for its result.
   */
  async advance(milliseconds: number): Promise<void> {
    const end = this.passed + milliseconds;
    for (;;) {
      for (let turn = 0; turn < TURNS_TO_SETTLE; turn++) await nextTurn();
      const [next] = [...this.timers].sort((a, b) => a.due - b.due);
      if (!next || next.due > end) break;
      this.timers.delete(next);
      this.passed = Math.max(this.passed, next.due);
      next.call();
    }
    this.passed = end;
  }

  /** Timers that have not fired never will. */
  restore(): void {
    Object.assign(clock, this.real);
  }
}

/** Gives each test of the enclosing suite a fake clock. */
export function useFakeClock(): () => FakeClock {
  let time: FakeClock;
  beforeEach(() => (time = new FakeClock()));
  afterEach(() => time.restore());
  return () => time;
}
