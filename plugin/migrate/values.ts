/** Reads the values of settings as the engine does. None of these may be given a password: an error quotes the value. */
import { SIZES } from './known-settings.ts';
import type { Setting } from './old-setup.ts';

const UNITS: Readonly<Record<string, number>> = { b: 1, k: 1e3, kb: 2 ** 10, m: 1e6, mb: 2 ** 20, g: 1e9, gb: 2 ** 30 };

export function badValue(name: string, { value, where = 'The server' }: Setting, expected: string): Error {
  const hint = value.includes('#') ? 'A comment needs a line of its own.' : 'Correct the line.';
  return new Error(`${where}: ${name} takes ${expected}, not ${JSON.stringify(value.slice(0, 60))}. ${hint}`);
}

export function parseSize(value: string): number | undefined {
  const [, digits, unit = 'b'] = /^(\d{1,20})([kmg]b?|b)?$/.exec(value.toLowerCase()) ?? [];
  return digits === undefined ? undefined : Number(digits) * (UNITS[unit] ?? 1);
}

export function numberOf(name: string, setting: Setting): number {
  const isSize = SIZES.test(name);
  const number = isSize ? parseSize(setting.value) : undefined;
  if (number !== undefined) return number;
  if (/^-?\d{1,20}$/.test(setting.value)) return Number(setting.value);
  throw badValue(name, setting, isSize ? 'a size such as 1024, 100mb or 2gb' : 'a whole number');
}

export function flagOf(name: string, setting: Setting): boolean {
  return choiceOf(name, setting, ['yes', 'no']) === 'yes';
}

export function choiceOf<T extends string>(name: string, setting: Setting, choices: readonly T[]): T {
  const choice = choices.find((each) => each === setting.value.toLowerCase());
  if (choice === undefined) throw badValue(name, setting, choices.join(' or '));
  return choice;
}
