/** What a halted instance tells the person who was paged: the file, the place, the data at risk and how to recover. */
import { timeOf } from '../../crds/time.ts';
import { describeRelease } from '../../protocol/engine.ts';
import { formatBytes } from '../io/sizes.ts';
import { isForeign, isModuleCommandName, writersOf } from './compatibility.ts';
import type { StoredFile } from './folder.ts';
import type { Damage, Unreadable } from './inspect.ts';
import { otherLayoutHalt } from './layout.ts';
import type { Halt, RecoveryRequest } from './request.ts';

const SET_TRUNCATE = 'set spec.persistence.aof.onCorruption to Truncate';
const SEE_DOCS = 'docs/recovery.md has the commands.';

export function describeDamage({ path, problem, offset }: Damage): string {
  return `${path} ${problem}${offset === undefined ? '' : ` (offset ${offset})`}.`;
}

export function describeRisk({ atRisk }: Damage): string {
  return `${formatBytes(atRisk.bytes)} with about ${atRisk.commands} commands`;
}

export function describeSnapshot({ path, modified }: StoredFile): string {
  return `${path}, saved at ${timeOf(modified)}`;
}

/** For damage that leaves an unbroken prefix. */
export function damagedLogHalt(damage: Damage, snapshot: StoredFile | undefined): Halt {
  const choices = [
    `${SET_TRUNCATE}, to start from the writes before that point and keep the original in the quarantine`,
    'replace the files with an undamaged copy',
    ...(snapshot === undefined ? [] : [`start from ${describeSnapshot(snapshot)}`]),
  ];
  const atRisk =
    damage.problem === 'is missing'
      ? `Data at risk: all that it held, and ${describeRisk(damage)} after it.`
      : `Data at risk: ${describeRisk(damage)}.`;
  return {
    reason: 'AofDamaged',
    cause: describeDamage(damage),
    message: `${describeDamage(damage)} ${atRisk} To recover: ${choices.join('; or ')}. ${SEE_DOCS}`,
  };
}

/** For damage that leaves nothing of the source. `snapshot` is what Truncate would fall back on. */
export function unusableSourceHalt(request: RecoveryRequest, damage: Damage, snapshot: StoredFile | undefined): Halt {
  const isAof = request.source === 'aof';
  const atRisk = isAof && damage.atRisk.bytes > 0 ? `the whole AOF, ${describeRisk(damage)}` : 'all the data';
  const start =
    snapshot === undefined ? 'EMPTY' : `from ${describeSnapshot(snapshot)} (or EMPTY if that is damaged too)`;
  return {
    reason: isAof ? 'AofDamaged' : 'SnapshotDamaged',
    cause: describeDamage(damage),
    message:
      `${describeDamage(damage)} Data at risk: ${atRisk}. To recover: replace the files with an undamaged copy; ` +
      `or ${SET_TRUNCATE}, to start ${start} and keep what is left in the quarantine. ${SEE_DOCS}`,
  };
}

export function unreadableFormatHalt(request: RecoveryRequest, path: string, unreadable: Unreadable): Halt {
  const engine = describeRelease(request.engine);
  if (unreadable.part === 'layout') return otherLayoutHalt(path, request);
  if (unreadable.part === 'signature') {
    return incompatibleHalt(request, `${path} is in a format that ${engine} does not know.`, undefined);
  }
  const { format, part } = unreadable;
  const cause =
    part === 'header'
      ? `${path} is in format ${format.header}, which ${engine} cannot read.`
      : `${path} (${format.header}) is intact, but holds data that ${engine} cannot read, such as a module's.`;
  return incompatibleHalt(request, cause, part === 'header' ? writersOf(format) : undefined);
}

export function unknownCommandHalt(
  request: RecoveryRequest,
  { path, name, offset }: { readonly path: string; readonly name: string; readonly offset: number },
  missingModules: readonly string[],
): Halt {
  const kind = isModuleCommandName(name) ? "a module's command" : 'the command';
  const cause = `${path} holds ${kind} ${name} (offset ${offset}), which ${describeRelease(request.engine)} lacks.`;
  return incompatibleHalt(request, cause + describeMissing(missingModules), undefined);
}

export function missingModuleHalt(request: RecoveryRequest, type: string, missingModules: readonly string[]): Halt {
  const { layout, source, engine } = request;
  const path = source === 'rdb' ? layout.snapshot : layout.aofDir;
  const cause = `${path} holds data of the module type ${type}, which ${describeRelease(engine)} has no module for.`;
  return incompatibleHalt(request, cause + describeMissing(missingModules), undefined);
}

function describeMissing(modules: readonly string[]): string {
  if (modules.length === 0) return '';
  return ` The engine that wrote it had the module${modules.length > 1 ? 's' : ''} ${modules.join(', ')}.`;
}

export function unknownFileTypeHalt({ layout }: RecoveryRequest, offset: number): Halt {
  const cause = `${layout.manifest} lists a type of file that this release of PersistentKV does not know (offset ${offset}).`;
  return {
    reason: 'IncompatibleFormat',
    cause,
    message:
      `${cause} Nothing is repaired, whatever onCorruption says. If a later engine wrote it, upgrade PersistentKV. ` +
      'If the line is damaged, move the manifest away, and it is rebuilt from the files beside it.',
  };
}

export function incompatibleHalt(request: RecoveryRequest, cause: string, likelyWriter: string | undefined): Halt {
  const { writer, engine } = request;
  const known = writer !== undefined && isForeign(writer, engine) ? describeRelease(writer) : likelyWriter;
  const target = known === undefined ? 'the engine and modules that wrote it' : `${known}, which wrote it`;
  return {
    reason: 'IncompatibleFormat',
    cause,
    message:
      `${cause} This is not damage, so nothing is repaired, whatever onCorruption says. ` +
      `Set spec.engine, spec.version, spec.modules or spec.image back to ${target}, and all the data loads.`,
  };
}

/** The engine's log can quote keys and values, so none of it is repeated here. */
export function loadFailedHalt({ engine, layout, source }: RecoveryRequest, engineLog: readonly string[]): Halt {
  const log = engineLog.join('\n');
  const refused = /reading the append only file ([\w.-]+\w)/.exec(log)?.[1];
  const path = source === 'rdb' ? layout.snapshot : `${layout.aofDir}${refused === undefined ? '' : `/${refused}`}`;
  const next = /configured to handle more than \d+ databases/.test(log)
    ? 'The data uses more databases than the engine has: raise databases in spec.config.'
    : "The pod's log has the engine's reason. If it gives none, check that the memory limit holds the data.";
  return {
    reason: 'LoadFailed',
    message: `${describeRelease(engine)} exited while loading ${path}, and the checks find no damage there. ${next}`,
  };
}
