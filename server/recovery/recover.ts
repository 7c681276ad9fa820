/** Brings the data files into a state that the engine loads whole, or says why it may not. */
import { describeRelease } from '../../protocol/engine.ts';
import { firstUnknownCommand, isCoreCommandName, isForeign, isModuleCommandName } from './compatibility.ts';
import { diagnoseAof, diagnoseSnapshot, type AofDiagnosis, type Depth, type SnapshotDiagnosis } from './diagnosis.ts';
import { findFile } from './folder.ts';
import { damagedLogHalt, incompatibleHalt, loadFailedHalt, unusableSourceHalt } from './halts.ts';
import type { Damage } from './inspect.ts';
import { needsLosslessRepair, repairLosslessly } from './lossless-repair.ts';
import type { Recovery, RecoveryRequest } from './request.ts';
import { finishSplices } from './splice.ts';
import { removeTemporaryFiles } from './temporary.ts';
import { abandonSource, truncateAof } from './truncate.ts';

type Diagnosis = AofDiagnosis | SnapshotDiagnosis;

const QUICK: Depth = { thorough: false };
const THOROUGH: Depth = { thorough: true };

/** More than any engine has, so only damage reaches it. */
const MAX_COMMAND_NAMES = 1000;

/** Runs before each start of the engine. It may be killed at any point and run again. */
export async function recover(request: RecoveryRequest): Promise<Recovery> {
  if (request.source === 'rdb') return act(request, await diagnoseSnapshot(request, QUICK));
  await finishSplices(request.layout);
  const diagnosis = await diagnoseAof(request, QUICK);
  // Files that this engine will refuse must stay as their writer left them, so here its verdict cannot wait.
  const mustAskEngine = callsForRepair(diagnosis) && isForeign(request.writer, request.engine);
  return act(request, mustAskEngine ? await diagnoseAofWithEngine(request) : diagnosis);
}

/** Runs when the engine has exited while loading. It answers `ready` only after changing the files. */
export async function explainLoadFailure(request: RecoveryRequest, engineLog: readonly string[]): Promise<Recovery> {
  const log = engineLog.join('\n');
  const loggedCommand = /unknown command '([\w.-]+)'/i.exec(log)?.[1]?.toUpperCase();
  const diagnosis =
    request.source === 'rdb'
      ? await diagnoseSnapshot(request, THOROUGH)
      : await diagnoseAofWithEngine(request, loggedCommand);

  const refusedVersion = /Can't handle RDB format version (\d+)/.exec(log)?.[1];
  if (refusedVersion !== undefined && diagnosis.kind !== 'incompatible') {
    const cause = `The data is in RDB format ${refusedVersion}, which ${describeRelease(request.engine)} cannot read.`;
    return { kind: 'halted', ...incompatibleHalt(request, cause, undefined) };
  }
  if (diagnosis.kind === 'incompatible' || callsForRepair(diagnosis)) return act(request, diagnosis);
  return { kind: 'halted', ...loadFailedHalt(request, engineLog) };
}

function callsForRepair(diagnosis: Diagnosis): boolean {
  if (diagnosis.kind !== 'usable') return diagnosis.kind === 'unusable';
  return diagnosis.damage !== undefined || needsLosslessRepair(diagnosis);
}

/** Has the engine judge each RDB and each command's name. Only a load can show which modules' commands it has. */
async function diagnoseAofWithEngine(request: RecoveryRequest, loggedCommand?: string): Promise<AofDiagnosis> {
  const names = new Set<string>();
  const collect = (name: string): boolean => {
    if (names.size < MAX_COMMAND_NAMES && isCoreCommandName(name)) names.add(name);
    return false;
  };
  await diagnoseAof(request, { ...QUICK, isUnknown: collect });
  const lacking = await firstUnknownCommand(request.engine, [...names], request.signal);
  const isUnknown = (name: string): boolean =>
    name === lacking || name === loggedCommand || !(isCoreCommandName(name) || isModuleCommandName(name));
  return diagnoseAof(request, { ...THOROUGH, isUnknown });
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
