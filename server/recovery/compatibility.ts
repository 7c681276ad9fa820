/** Tells files that this engine cannot read from files that are damaged. */
import type { EngineBinary, EngineRelease } from '../../protocol/engine.ts';
import type { RdbFormat } from '../formats/rdb/header.ts';
import { runProgram } from '../io/program.ts';

function compareVersions(a: string, b: string): number {
  const [left, right] = [a.split('.'), b.split('.')];
  const differences = [0, 1, 2].map((part) => Number.parseInt(left[part] ?? '0') - Number.parseInt(right[part] ?? '0'));
  return differences.find((difference) => difference !== 0) ?? 0;
}

/** Whether the files may hold things that are right for their writer and unknown to this engine. */
export function isForeign(writer: EngineRelease | undefined, engine: EngineRelease): boolean {
  return writer !== undefined && (writer.name !== engine.name || compareVersions(writer.version, engine.version) > 0);
}

/** True only where that is certain. A release newer than those named here judges a format by itself, as it loads. */
export function refusesFormat({ name, version }: EngineRelease, format: RdbFormat): boolean {
  const isBefore = (release: string): boolean => compareVersions(version, release) < 0;
  if (name === 'redis') {
    if (format.magic !== 'REDIS') return true;
    if (isBefore('7.2')) return format.version > 10;
    if (isBefore('7.4')) return format.version > 11;
    return isBefore('8.5') && format.version > 12;
  }
  if (format.magic === 'REDIS') return format.version > 11;
  if (isBefore('9.0')) return true;
  return isBefore('9.2') && (format.magic === 'VCS' || format.version > 80);
}

/** The oldest format that a release may send to a replica, where some engine that we run could refuse it. */
export function formatWrittenBy({ name, version }: EngineRelease): RdbFormat | undefined {
  const isFrom = (release: string): boolean => compareVersions(version, release) >= 0;
  if (name === 'redis' && isFrom('8.5')) return { magic: 'REDIS', version: 13, header: 'REDIS0013' };
  if (name === 'redis' && isFrom('7.4')) return { magic: 'REDIS', version: 12, header: 'REDIS0012' };
  if (name === 'valkey' && isFrom('9.0')) return { magic: 'VALKEY', version: 80, header: 'VALKEY080' };
  return isFrom('7.2') ? { magic: 'REDIS', version: 11, header: 'REDIS0011' } : undefined;
}

/** The releases that write a format, for people who do not know the headers by heart. */
export function writersOf({ magic, version }: RdbFormat): string | undefined {
  if (magic === 'VCS') return 'Valkey 9.2 or later';
  if (magic === 'VALKEY') return version > 80 ? 'Valkey 9.2 or later' : 'Valkey 9.0 or later';
  if (version > 12) return 'a Redis later than 8.4';
  if (version === 12) return 'Redis 7.4 or later';
  return version === 11 ? 'Redis 7.2 or Valkey' : undefined;
}

export function isCoreCommandName(name: string): boolean {
  return /^[A-Z][A-Z_-]*$/.test(name);
}

export function isModuleCommandName(name: string): boolean {
  return /^[A-Z_][\w-]+(\.[A-Z_][\w-]+)+$/.test(name);
}

/**
 * The first of these core commands that the engine lacks. The engine checks `rename-command` against its command table
 * as it reads its configuration, and with nowhere to listen it then exits: no socket is opened and no file touched.
 */
export async function firstUnknownCommand(
  engine: EngineBinary,
  names: readonly string[],
  signal: AbortSignal,
): Promise<string | undefined> {
  const renames = names.flatMap((name, index) => ['--rename-command', name, `known-${index}`]);
  const { output } = await runProgram(engine.program, ['--port', '0', '--save', '', ...renames], { signal });
  return /rename-command "?([\w-]+)"? .*\nNo such command/.exec(output)?.[1];
}
