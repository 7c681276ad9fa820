/** Brings the data files into a state that the engine loads whole, or says why it may not. */
import { describeRelease } from '../../protocol/engine.ts';
import { logOfLoading, vocabularyOf } from '../engine/abilities.ts';
import { isOtherRelease } from '../engine/deep-validation.ts';
import { tellsOfBadListpack } from '../formats/rdb/checker.ts';
import { isForeign, missingModuleTypeIn } from './compatibility.ts';
import { diagnoseAof, diagnoseSnapshot, type AofDiagnosis, type Depth, type SnapshotDiagnosis } from './diagnosis.ts';
import { findFile } from './folder.ts';
import { damagedLogHalt, incompatibleHalt, loadFailedHalt, missingModuleHalt, unusableSourceHalt } from './halts.ts';
import type { Damage } from './inspect.ts';
import { otherLayoutHalt, otherLayoutRefusal } from './layout.ts';
import { needsLosslessRepair, repairLosslessly } from './lossless-repair.ts';
import type { Recovery, RecoveryRequest } from './request.ts';
import { finishSplices } from './splice.ts';
import { removeTemporaryFiles } from './temporary.ts';
import { abandonSource, truncateAof } from './truncate.ts';

type Diagnosis = AofDiagnosis | SnapshotDiagnosis;
type EngineDepth = Depth & Required<Pick<Depth, 'missingModules'>>;

const QUICK: Depth = { thorough: false };
const THOROUGH: Depth = { thorough: true };

/** Runs before each start of the engine. It may be killed at any point and run again. */
export async function recover(request: RecoveryRequest): Promise<Recovery> {
  if (request.source === 'rdb') return act(request, await diagnoseSnapshot(request, QUICK));
  await finishSplices(request.layout);
  const diagnosis = await diagnoseAof(request, QUICK);
  if (!callsForRepair(diagnosis)) return act(request, diagnosis);

  // Files that this engine will refuse must stay as their writer left them, so here its verdict cannot wait.
  const isForeignData = isForeign(request.writer, request.engine);
  if (!isForeignData && isOtherRelease(request.writer, request.engine)) {
    const thorough = await diagnoseAof(request, THOROUGH);
    if (thorough.kind === 'incompatible') return act(request, thorough);
  }
  if (!isForeignData && request.modules === undefined) return act(request, diagnosis);
  const depth = await askEngine(request);
  if (!isForeignData && depth.missingModules.length === 0) return act(request, diagnosis);
  const judged = await diagnoseAof(request, depth);
  const base = judged.kind === 'usable' ? judged.kept.find(({ startsWithRdb }) => startsWithRdb) : undefined;
  const log = base && depth.missingModules.length > 0 ? await logOfLoading(request, base.file.path) : [];
  return haltForModule(request, log, depth) ?? act(request, judged);
}

/** Runs when the engine has exited while loading. It answers `ready` only after changing the files. */
export async function explainLoadFailure(request: RecoveryRequest, engineLog: readonly string[]): Promise<Recovery> {
  const depth = await askEngine(request);
  const diagnosis = await (request.source === 'rdb' ? diagnoseSnapshot : diagnoseAof)(request, depth);
  if (diagnosis.kind === 'incompatible') return act(request, diagnosis);

  const refusedVersion = /Can't handle RDB format version (\d+)/.exec(engineLog.join('\n'))?.[1];
  if (refusedVersion !== undefined) {
    const cause = `The data is in RDB format ${refusedVersion}, which ${describeRelease(request.engine)} cannot read.`;
    return { kind: 'halted', ...incompatibleHalt(request, cause, undefined) };
  }
  // In an RDB that fails its check, any bytes can look like a module's.
  const moduleHalt = diagnosis.kind === 'unusable' ? undefined : haltForModule(request, engineLog, depth);
  if (moduleHalt !== undefined) return moduleHalt;
  if (callsForRepair(diagnosis)) return act(request, diagnosis);
  // The base has passed, so it is in the payload of a RESTORE.
  if (isOtherRelease(request.writer, request.engine) && tellsOfBadListpack(engineLog.join('\n'))) {
    const subject = 'A RESTORE command in the AOF';
    // Only the load finds this, so a restore that is rolled back has had no advice yet.
    return { kind: 'halted', ...otherLayoutHalt(subject, request), cause: otherLayoutRefusal(subject, request) };
  }
  return { kind: 'halted', ...loadFailedHalt(request, engineLog) };
}

function callsForRepair(diagnosis: Diagnosis): boolean {
  if (diagnosis.kind !== 'usable') return diagnosis.kind === 'unusable';
  return diagnosis.damage !== undefined || needsLosslessRepair(diagnosis);
}

/** With this, the engine judges each RDB and each command's name. */
async function askEngine({ engine, modules = [] }: RecoveryRequest): Promise<EngineDepth> {
  const vocabulary = await vocabularyOf(engine);
  return {
    ...THOROUGH,
    isUnknown: (name) => !vocabulary.commands.has(name),
    missingModules: modules.filter((name) => !vocabulary.modules.includes(name)),
  };
}

function haltForModule(request: RecoveryRequest, log: readonly string[], depth: EngineDepth): Recovery | undefined {
  const type = missingModuleTypeIn(log);
  return type === undefined ? undefined : { kind: 'halted', ...missingModuleHalt(request, type, depth.missingModules) };
}

async function act(request: RecoveryRequest, diagnosis: Diagnosis): Promise<Recovery> {
  const { layout } = request;
  if (diagnosis.kind === 'incompatible') return { kind: 'halted', ...diagnosis.halt };
  if (diagnosis.kind === 'unusable') return fallBack(request, diagnosis.damage);
  if (diagnosis.kind === 'usable' && diagnosis.damage !== undefined && request.onCorruption === 'Halt') {
    return { kind: 'halted', ...damagedLogHalt(diagnosis.damage, await findFile(layout.snapshot)) };
  }

  await removeTemporaryFiles(layout);
  if (diagnosis.kind === 'valid') return { kind: 'ready', source: 'rdb' };
  if (diagnosis.damage === undefined) {
    await repairLosslessly(request, diagnosis);
    return { kind: 'ready', source: 'aof' };
  }
  await truncateAof(request, diagnosis, diagnosis.damage);
  // The prefix may still have a hole. Its sealed sizes are spent: the loss has just been reported.
  const rest = { ...request, sealedSizes: undefined, onCorruption: 'Halt' } as const;
  return act(rest, await diagnoseAof(rest, QUICK));
}

async function fallBack(request: RecoveryRequest, damage: Damage): Promise<Recovery> {
  const mayUseSnapshot = request.source === 'aof';
  if (request.onCorruption === 'Halt') {
    const snapshot = mayUseSnapshot ? await findFile(request.layout.snapshot) : undefined;
    return { kind: 'halted', ...unusableSourceHalt(request, damage, snapshot) };
  }
  const snapshot = mayUseSnapshot ? await diagnoseSnapshot(request, THOROUGH) : undefined;
  if (snapshot?.kind === 'incompatible') return { kind: 'halted', ...snapshot.halt };
  const validSnapshot = snapshot?.kind === 'valid' ? snapshot.file : undefined;
  await removeTemporaryFiles(request.layout);
  await abandonSource(request, damage, validSnapshot);
  return { kind: 'ready', source: validSnapshot === undefined ? 'none' : 'rdb' };
}
