/** The report: what was run where, and each row against its target. */
import { availableParallelism, cpus, totalmem, type } from 'node:os';
import { relative } from 'node:path';
import type { Options } from './options.js';
import { isFigure, median } from './results.js';
import type { Figure, Median, NamedWorkload, Row, Sample, Unit } from '../types.js';

type JudgedRow = Row & { readonly met: boolean | undefined };

interface Report {
  run: ReturnType<typeof describeRun>;
  rows: JudgedRow[];
  mismatches: string[];
  samples: Sample[];
}

export function describeRun({ size, rounds, corpus }: Options) {
  const memory = `${Math.round(totalmem() / 2 ** 30)} GiB`;
  const machine = `${cpus()[0]?.model}, ${availableParallelism()} cores, ${memory}, ${type()}`;
  return { size, rounds, corpus: relative('.', corpus), machine, node: process.version };
}

export function rowsOf(workload: NamedWorkload, samples: Sample[]) {
  const medianOf: Median = (side, figure, name = workload.name) =>
    median(
      samples
        .filter((sample) => sample.workload === name && sample.side === side)
        .map(({ figures }) => figures[figure]),
    );
  return workload.rows(medianOf).map((row) => ({ workload: workload.name, ...row, met: met(row) }));
}

/** `undefined` without a target, or without the figures to judge it by. */
function met({ store, ratio, atLeast, atMost, under }: Row) {
  if (under !== undefined) return isFigure(store) ? store < under : undefined;
  if (!isFigure(ratio)) return undefined;
  if (atLeast !== undefined) return ratio >= atLeast;
  return atMost === undefined ? undefined : ratio <= atMost;
}

function figure(value: Figure, unit: Unit) {
  if (!isFigure(value)) return '';
  const digits = (number: number) => number.toLocaleString('en', { maximumSignificantDigits: 3 });
  if (unit === 'bytes') return `${digits(value / 1e6)} MB`;
  if (unit === 's') return value < 1 ? `${digits(value * 1000)} ms` : `${digits(value)} s`;
  return `${digits(value)}${unit}`;
}

function target({ unit, atLeast, atMost, under }: Row) {
  if (atLeast !== undefined) return `at least ${atLeast}`;
  if (atMost !== undefined) return `at most ${atMost}`;
  return under === undefined ? '' : `under ${figure(under, unit)}`;
}

function table(
  rows: JudgedRow[],
  columns: Record<string, 'store' | 'plain' | 'lmdb' | 'baseline'>,
) {
  if (rows.length === 0) return [];
  const head = ['Workload', ...Object.keys(columns), 'Ratio', 'Target', 'Result'];
  const body = rows.map((row) => [
    row.label,
    ...Object.values(columns).map((key) => figure(row[key], row.unit)),
    figure(row.ratio, ''),
    target(row),
    row.met === undefined ? '' : row.met ? 'met' : 'missed',
  ]);
  const widths = head.map((_, at) => Math.max(...[head, ...body].map((row) => row[at].length)));
  const line = (cells: string[]) =>
    `| ${cells.map((cell, at) => cell.padEnd(widths[at])).join(' | ')} |`;
  return [...[head, widths.map((width) => '-'.repeat(width)), ...body].map(line), ''];
}

export function markdown({ run, rows, mismatches, samples }: Report) {
  const withPeers = rows.filter((row) => 'plain' in row);
  const others = rows.filter((row) => !('plain' in row));
  return [
    `${run.machine}, Node ${run.node}.`,
    `Size: ${run.size}. Rounds: ${run.rounds}. Corpus: ${run.corpus}.`,
    ...(run.size === 1 ? [] : ['The targets are meant for size 1.']),
    '',
    ...table(withPeers, { Store: 'store', Plain: 'plain', lmdb: 'lmdb' }),
    ...table(others, { Store: 'store', Baseline: 'baseline' }),
    mismatches.length === 0
      ? `The checksums of all ${samples.length} samples agree.`
      : ['CHECKSUMS DIFFER:', ...mismatches].join('\n'),
  ].join('\n');
}
