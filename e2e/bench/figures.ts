import { loadavg } from 'node:os';

export interface Figure {
  readonly name: string;
  readonly unit: string;
  /** After the point. One, when absent. */
  readonly digits?: number;
  readonly value: number;
  readonly baseline: { readonly name: string; readonly value: number };
  /** The target. A figure with none is only shown. */
  readonly atMost?: number;
  readonly atLeast?: number;
}

export function median(samples: readonly number[]): number {
  return samples.toSorted((a, b) => a - b)[Math.floor(samples.length / 2)] ?? NaN;
}

export async function secondsFor(work: () => Promise<unknown>): Promise<number> {
  const started = performance.now();
  await work();
  return (performance.now() - started) / 1000;
}

/** The processor time in a process's /proc/PID/stat, which counts hundredths of a second. */
export function cpuSecondsIn(stat: string): number {
  const [user = NaN, kernel = NaN] = stat.slice(stat.indexOf(')')).split(' ').slice(12, 14).map(Number);
  return (user + kernel) / 100;
}

function isMissed({ value, atMost, atLeast }: Figure): boolean {
  // Written so that a figure that is not a number counts as a miss.
  return (atMost !== undefined && !(value <= atMost)) || (atLeast !== undefined && !(value >= atLeast));
}

function rowOf(figure: Figure): string[] {
  const { name, unit, digits = 1, value, baseline, atMost, atLeast } = figure;
  const amount = (number: number): string => `${number.toFixed(digits)} ${unit}`;
  const [sign, bound] = atLeast === undefined ? ['≤', atMost] : ['≥', atLeast];
  const target = bound === undefined ? ['', ''] : [`${sign} ${amount(bound)}`, isMissed(figure) ? 'MISSED' : 'met'];
  return [name, amount(value), `${amount(baseline.value)}, ${baseline.name}`, ...target];
}

/** Prints a table, and makes the process fail if any target is missed. */
export function report(figures: readonly Figure[]): void {
  const rows = [['Figure', 'Measured', 'Baseline', 'Target', ''], ...figures.map(rowOf)];
  const width = (column: number): number => Math.max(...rows.map((row) => row[column]?.length ?? 0));
  const lines = rows.map((row) => row.map((cell, column) => cell.padEnd(width(column))).join('   '));
  console.log(`\n${lines.map((line) => line.trimEnd()).join('\n')}\n`);
  console.log(`Load average over five minutes: ${loadavg()[1]?.toFixed(1)}\n`);
  if (figures.some(isMissed)) process.exitCode = 1;
}
