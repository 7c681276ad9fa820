/** Tells files that this engine cannot read from files that are damaged. */
import { describeRelease, type EngineRelease } from '../../protocol/engine.ts';
import { formatNumbered, type RdbFormat } from '../formats/rdb/header.ts';

function compareVersions(a: string, b: string): number {
  const [left, right] = [a.split('.'), b.split('.')];
  const differences = [0, 1, 2].map((part) => Number.parseInt(left[part] ?? '0') - Number.parseInt(right[part] ?? '0'));
  return differences.find((difference) => difference !== 0) ?? 0;
}

/** Whether the files may hold things that are right for their writer and unknown to this engine. */
export function isForeign(writer: EngineRelease | undefined, engine: EngineRelease): boolean {
  return writer !== undefined && (writer.name !== engine.name || compareVersions(writer.version, engine.version) > 0);
}

/** The first release to write each format, newest first. */
const HISTORY: readonly (readonly [first: EngineRelease, format: RdbFormat])[] = [
  [{ name: 'valkey', version: '9.0' }, formatNumbered('VALKEY', 80)],
  [{ name: 'valkey', version: '7.2' }, formatNumbered('REDIS', 11)],
  [{ name: 'redis', version: '8.7' }, formatNumbered('REDIS', 14)],
  [{ name: 'redis', version: '8.5' }, formatNumbered('REDIS', 13)],
  [{ name: 'redis', version: '7.4' }, formatNumbered('REDIS', 12)],
  [{ name: 'redis', version: '7.2' }, formatNumbered('REDIS', 11)],
];

/** The oldest format that a release may send, for a server that does not say. A later release counts as the last here. */
export function formatWrittenBy({ name, version }: EngineRelease): RdbFormat | undefined {
  return HISTORY.find(([first]) => first.name === name && compareVersions(version, first.version) >= 0)?.[1];
}

/** Only for when the engine cannot be asked: see `readsFormat`. True only where that is certain. */
export function refusesFormat(release: EngineRelease, format: RdbFormat): boolean {
  const isBefore = (version: string): boolean => compareVersions(release.version, version) < 0;
  if (release.name === 'redis') {
    return format.magic !== 'REDIS' || (isBefore('8.9') && format.version > (formatWrittenBy(release)?.version ?? 10));
  }
  if (format.magic === 'REDIS') return format.version > 11;
  if (isBefore('9.0')) return true;
  return isBefore('9.2') && (format.magic === 'VCS' || format.version > 80);
}

/** The releases that write a format, for people who do not know the headers by heart. */
export function writersOf({ magic, version }: RdbFormat): string | undefined {
  if (magic === 'VCS') return 'Valkey 9.2 or later';
  if (magic === 'VALKEY') return version > 80 ? 'Valkey 9.2 or later' : 'Valkey 9.0 or later';
  if (version > 12) return 'a Redis later than 8.4';
  if (version === 12) return 'Redis 7.4 or later';
  return version === 11 ? 'Redis 7.2 or Valkey' : undefined;
}

/** For a file with a header that neither we nor the engine know. `subject` starts the sentence. */
export function unknownSignatureRefusal(subject: string, signature: string, engine: EngineRelease): string {
  return (
    `${subject} starts with "${signature}", a format that ${describeRelease(engine)} does not know. If a later engine ` +
    'wrote it, restore it into an instance whose spec.version or spec.image runs that engine. Otherwise it is no RDB.'
  );
}

/** Damage nearly always leaves a name that no author of a command would choose. */
export function isPlausibleCommandName(name: string): boolean {
  return /^[A-Z_][\w.-]*$/.test(name);
}

/** One letter before the dot is more likely a damaged SET than a module's prefix. */
export function isModuleCommandName(name: string): boolean {
  return /^[A-Z_][\w-]+(\.[A-Z_][\w-]+)+$/.test(name);
}

/** The name of the module's data type at which an engine gave up, from its log. */
export function missingModuleTypeIn(engineLog: readonly string[]): string | undefined {
  return /module data I can't load: no matching module (?:type )?'([\w-]{9})'/.exec(engineLog.join('\n'))?.[1];
}
