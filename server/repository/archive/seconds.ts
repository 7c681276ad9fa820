/** The log is stamped by the second, while the archive's own times are milliseconds since the epoch. */

export function wholeSecondBefore(time: number): number {
  return Math.floor(time / 1000) * 1000;
}

export function wholeSecondAfter(time: number): number {
  return Math.ceil(time / 1000) * 1000;
}

export function isoOf(time: number): string {
  return new Date(time).toISOString().replace('.000Z', 'Z');
}
