/** The flags that both campaigns take. */

export function wholeNumber(name: string, text: string, least: number, usage: string): number {
  if (/^\d{1,15}$/.test(text) && Number(text) >= least) return Number(text);
  throw new Error(`--${name} takes a whole number from ${least} on.\n${usage}`);
}

export function seedsOf({ seed, rounds }: { seed: string; rounds: string }, usage: string): number[] {
  const first = wholeNumber('seed', seed, 0, usage);
  return Array.from({ length: wholeNumber('rounds', rounds, 1, usage) }, (_, index) => first + index);
}
