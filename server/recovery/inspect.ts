/** Reads one data file, and says how much of it can be trusted. It changes nothing. */
import type { EngineBinary, EngineRelease } from '../../protocol/engine.ts';
import { readsFormat } from '../engine/abilities.ts';
import { isOtherRelease } from '../engine/deep-validation.ts';
import { scanCommands, type CommandHead, type Scan } from '../formats/aof/commands.ts';
import { surveyCommands } from '../formats/aof/survey.ts';
import { sizeBeforeNuls, skipNuls } from '../formats/nuls.ts';
import { checkRdb } from '../formats/rdb/checker.ts';
import { hasEndMark, startsWithWholeRdb, verifyChecksum } from '../formats/rdb/checksum.ts';
import { readRdbFormat, readUnknownSignature, type RdbFormat } from '../formats/rdb/header.ts';
import { pieces, type ByteSource } from '../io/byte-source.ts';
import { isForeign } from './compatibility.ts';

export interface Hole {
  readonly start: number;
  readonly end: number;
}

export interface Fault {
  /** Follows the file's name in a sentence. */
  readonly problem: string;
  readonly offset?: number;
  /** Set when the fault is a command that the engine lacks. */
  readonly unknownCommand?: string;
}

export interface LogInspection {
  /** The end of the last whole command or transaction. Without a fault, what follows is an unfinished write. */
  readonly end: number;
  readonly commands: number;
  readonly hole?: Hole;
  readonly fault?: Fault;
}

interface LogRules {
  /** Where the commands start. */
  readonly from: number;
  readonly mayHaveHole: boolean;
  readonly sealedSize?: number;
  readonly isUnknown?: (name: string) => boolean;
  readonly onSelect?: (database: number) => void;
}

/** So many commands inside one unfinished value are taken for a log, even if they do not run to the end. */
const COMMANDS_THAT_PROVE_A_LOG = 10;

export async function inspectLog(source: ByteSource, rules: LogRules): Promise<LogInspection> {
  const to = Math.max(rules.from, await sizeBeforeNuls(source));
  const { isUnknown, onSelect } = rules;
  let lastName = '';
  const stopAtUnknown = ({ name }: CommandHead): boolean => {
    lastName = name;
    return isUnknown?.(name) ?? false;
  };
  const stopAtCommand = isUnknown && stopAtUnknown;

  let scan = await scanCommands(source, { from: rules.from, to, stopAtCommand, onSelect });
  let { commands } = scan;
  let hole: Hole | undefined;
  // Only the first run can be harmless: the engine makes a second by cutting real commands off the file.
  if (rules.mayHaveHole && scan.outcome === 'malformed' && (await source.view(scan.end, 1))[0] === 0) {
    const afterHole = await skipNuls(source, scan.end);
    const rest = await scanCommands(source, { from: afterHole, to, stopAtCommand, onSelect });
    if (rest.end > afterHole || rest.outcome !== 'malformed') {
      hole = { start: scan.end, end: afterHole };
      commands += rest.commands;
      scan = rest;
    }
  }

  const found = { end: scan.end, commands, hole };
  if (scan.outcome === 'complete') return found;
  if (scan.outcome === 'short') return { ...found, fault: await findFaultInTail(source, scan, to, rules.sealedSize) };
  if (scan.outcome === 'stopped') {
    const problem = 'holds a command that the engine does not know';
    return { ...found, fault: { problem, offset: scan.offset, unknownCommand: lastName } };
  }
  const isNul = (await source.view(scan.offset, 1))[0] === 0;
  return { ...found, fault: { problem: isNul ? 'has NULs in place of commands' : 'is garbled', offset: scan.offset } };
}

/** Damage to a length or to an EXEC makes all the rest of a file look like one unfinished write. */
async function findFaultInTail(
  source: ByteSource,
  scan: Scan,
  to: number,
  sealedSize: number | undefined,
): Promise<Fault | undefined> {
  const { claimedSize, offset } = scan;
  const lostItsEnd = sealedSize !== undefined && to < sealedSize;
  if (claimedSize !== undefined && !(lostItsEnd && claimedSize <= sealedSize)) {
    const { commands, reachesEnd } = await surveyCommands(source, offset, to);
    if (reachesEnd || commands >= COMMANDS_THAT_PROVE_A_LOG) {
      return { problem: 'has a length that points past its end, though complete commands follow', offset };
    }
  }
  const tail = await scanCommands(source, { from: scan.end, to, stopAtCommand: isGarbledExec });
  if (tail.outcome === 'stopped') return { problem: 'has a garbled end of a transaction', offset: tail.offset };
  if (sealedSize !== undefined && !lostItsEnd && scan.end < sealedSize) {
    return { problem: 'has a command with no end, though the file was complete at the last clean shutdown', offset };
  }
  return undefined;
}

/** No other command that the engine logs has four letters and no arguments. */
function isGarbledExec({ name, argumentCount }: CommandHead): boolean {
  return argumentCount === 1 && name.length === 4 && name !== 'EXEC';
}

/** `content` means that the header is known and nothing shows damage, yet the engine cannot read what is inside. */
export type Unreadable =
  | { readonly part: 'header' | 'content'; readonly format: RdbFormat }
  /** A later release or the other engine wrote it, and neither we nor this engine know its header. */
  | { readonly part: 'signature' }
  /** The engine would load it, and crash on one of its listpacks. */
  | { readonly part: 'layout' };

type RdbInspection =
  | { readonly kind: 'valid'; readonly end: number }
  | { readonly kind: 'damaged'; readonly fault: Fault }
  | ({ readonly kind: 'incompatible' } & Unreadable);

interface RdbRules {
  readonly engine: EngineBinary;
  readonly writer?: EngineRelease;
  /**
   * Whether to check the inside. Before a start that would double the time to load, and the engine verifies the
   * checksum as it loads in any case.
   */
  readonly thorough: boolean;
  readonly signal: AbortSignal;
}

export async function inspectRdb(source: ByteSource, path: string, rules: RdbRules): Promise<RdbInspection> {
  const format = await readRdbFormat(source);
  if (format === undefined) return inspectUnknownHeader(source, path, rules);
  if (!(await readsFormat(rules, format))) return { kind: 'incompatible', format, part: 'header' };
  if (!rules.thorough && (format.magic === 'VCS' || (await hasEndMark(source, format)))) {
    return { kind: 'valid', end: source.size };
  }

  const check = await checkRdb(rules.engine, path, rules.signal);
  if (check.kind === 'valid') return check;
  if (check.kind === 'unknownFormat') return { kind: 'incompatible', format, part: 'header' };
  const mayBeOtherLayout = check.atListpack && isOtherRelease(rules.writer, rules.engine);
  if (mayBeOtherLayout && (await startsWithWholeRdb(pieces(source, 0, source.size)))) {
    return { kind: 'incompatible', part: 'layout' };
  }
  const checksum = await verifyChecksum(source, format);
  // Without a checksum, a later release's new type of data looks just like damage.
  if (checksum === 'valid' || (checksum === 'absent' && isForeign(rules.writer, rules.engine))) {
    return { kind: 'incompatible', format, part: 'content' };
  }
  const problem = (await hasEndMark(source, format)) ? 'fails the RDB check' : 'is cut short or garbled';
  return { kind: 'damaged', fault: { problem, offset: check.offset } };
}

/** The header may be newer than this code, so the engine has the last word. */
async function inspectUnknownHeader(source: ByteSource, path: string, rules: RdbRules): Promise<RdbInspection> {
  if (source.size === 0) return { kind: 'damaged', fault: { problem: 'is empty', offset: 0 } };
  const check = await checkRdb(rules.engine, path, rules.signal);
  if (check.kind === 'valid') return check;
  const mayBeLater = rules.writer ? isForeign(rules.writer, rules.engine) : await readUnknownSignature(source);
  if (mayBeLater) return { kind: 'incompatible', part: 'signature' };
  return { kind: 'damaged', fault: { problem: 'has no RDB header', offset: 0 } };
}

export interface Damage extends Fault {
  readonly path: string;
  /** What an unbroken prefix leaves out. The commands are those that can still be counted. */
  readonly atRisk: { readonly bytes: number; readonly commands: number };
}
