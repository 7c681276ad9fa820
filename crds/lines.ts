/** A release line is an engine's major and minor version, such as `9.1`. Each has a server image of its own. */

export const ENGINES = ['valkey', 'redis'] as const;
export type Engine = (typeof ENGINES)[number];

/**
 * What the first release ran. Its pods and claims name no line, and the chart's `engines.ENGINE.image` is still the
 * image of these.
 */
export const FIRST_LINES: Readonly<Record<Engine, string>> = { valkey: '8.1', redis: '8.0' };

export interface EngineLine {
  readonly engine: Engine;
  readonly line: string;
}

/** Such as `valkey-9.1`: the name of an image, and the value of an annotation or a flag. */
export function spellLine({ engine, line }: EngineLine): string {
  return `${engine}-${line}`;
}

export function parseLine(text: string | undefined): EngineLine | undefined {
  const [, name, line] = /^([a-z]+)-(\d+\.\d+)$/.exec(text ?? '') ?? [];
  const engine = ENGINES.find((each) => each === name);
  return engine && line ? { engine, line } : undefined;
}

/** Of a release such as `9.1.0`. */
export function lineOfRelease(version: string): string | undefined {
  return /^\d+\.\d+/.exec(version)?.[0];
}

/** Negative if `a` is the older. */
export function compareLines(a: string, b: string): number {
  return a.localeCompare(b, 'en', { numeric: true });
}

/** Whether `spec.version` names this line, in full or by its major version. */
export function isNamedBy(version: string, line: string): boolean {
  return line === version || line.startsWith(`${version}.`);
}
