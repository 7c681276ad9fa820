/** Reads a volume's data files and decides what is wrong with them. It changes nothing. */
import { join } from 'node:path';
import type { Finding } from '../../protocol/manager.ts';
import { scanCommands } from '../formats/aof/commands.ts';
import { surveyCommands } from '../formats/aof/survey.ts';
import { readRdbFormat, readUnknownSignature } from '../formats/rdb/header.ts';
import { FileSource, type ByteSource } from '../io/byte-source.ts';
import { AOF_NAME } from '../volume/layout.ts';
import { isLog, resolveChain, type Chain, type Link } from './chain.ts';
import { isForeign, isModuleCommandName, isPlausibleCommandName } from './compatibility.ts';
import { findFile, readAofFolder, type StoredFile } from './folder.ts';
import { unknownCommandHalt, unknownFileTypeHalt, unreadableFormatHalt } from './halts.ts';
import { inspectLog, inspectRdb, type Damage, type Fault, type LogInspection, type Unreadable } from './inspect.ts';
import type { RecoveryRequest } from './request.ts';

export interface Depth {
  /** Whether the engine's checker reads each RDB. */
  readonly thorough: boolean;
  readonly isUnknown?: (name: string) => boolean;
  /** Those that the writer had, and this engine lacks. */
  readonly missingModules?: readonly string[];
  readonly onSelect?: (database: number) => void;
}

export interface InspectedLink extends Link, LogInspection {
  readonly file: StoredFile;
  readonly startsWithRdb: boolean;
}

export interface UsableAof {
  readonly kind: 'usable';
  readonly chain: Chain;
  /** The unbroken prefix. Where the damage lies inside a file, that file is the last. */
  readonly kept: readonly InspectedLink[];
  readonly dropped: readonly Link[];
  readonly damage?: Damage;
}

/** No part of the source is a state that the data was ever in. */
interface Unusable {
  readonly kind: 'unusable';
  readonly damage: Damage;
}

interface Incompatible {
  readonly kind: 'incompatible';
  readonly halt: Finding;
  /** Set when the cause is in an RDB. */
  readonly part?: Unreadable['part'];
}

export type SnapshotDiagnosis = { readonly kind: 'valid'; readonly file: StoredFile } | Unusable | Incompatible;
export type AofDiagnosis = UsableAof | Unusable | Incompatible;

const MISSING: Fault = { problem: 'is missing' };

function unreadable(request: RecoveryRequest, path: string, rdb: Unreadable): Incompatible {
  return { kind: 'incompatible', halt: unreadableFormatHalt(request, path, rdb), part: rdb.part };
}

export async function diagnoseSnapshot(request: RecoveryRequest, { thorough }: Depth): Promise<SnapshotDiagnosis> {
  const path = request.layout.snapshot;
  const file = await findFile(path);
  const atRisk = { bytes: file?.size ?? 0, commands: 0 };
  if (file === undefined) return { kind: 'unusable', damage: { ...MISSING, path, atRisk } };
  await using source = await FileSource.open(path, request.signal);
  const rdb = await inspectRdb(source, path, { ...request, thorough });
  if (rdb.kind === 'incompatible') return unreadable(request, path, rdb);
  return rdb.kind === 'valid' ? { kind: 'valid', file } : { kind: 'unusable', damage: { ...rdb.fault, path, atRisk } };
}

export async function diagnoseAof(request: RecoveryRequest, depth: Depth): Promise<AofDiagnosis> {
  const folder = await readAofFolder(request.layout);
  if (folder.manifest?.kind === 'invalid' && folder.manifest.hasUnknownType) {
    return { kind: 'incompatible', halt: unknownFileTypeHalt(request, folder.manifest.offset) };
  }
  const chain = resolveChain(folder);
  const inspected: InspectedLink[] = [];
  for (const link of chain.links) {
    if (link.file === undefined) break;
    const result = await inspectLink(request, { ...link, file: link.file }, depth);
    if ('halt' in result) return result;
    inspected.push(result);
    if (result.fault !== undefined) break;
  }

  const broken = findBreak(request, chain, inspected);
  if (broken === undefined) return { kind: 'usable', chain, kept: inspected, dropped: [] };
  const kept = inspected.slice(0, broken.keep);
  const dropped = [...chain.links.slice(broken.keep), ...chain.unplaced];
  const atRisk = await measureLoss(request, kept.at(-1), dropped);
  const damage = { ...broken.fault, path: broken.path, atRisk };
  return kept.length === 0 ? { kind: 'unusable', damage } : { kind: 'usable', chain, kept, dropped, damage };
}

/** The size that a file is known to have had. After a write error it would count a hole, so it proves nothing. */
export function sealedSizeOf(request: RecoveryRequest, { name, file }: Link): number | undefined {
  if (request.hadWriteError || file?.path === request.layout.legacyAof) return undefined;
  return request.sealedSizes?.[name];
}

/**
 * Redis names a base by `aof-use-rdb-preamble` as it is when the rewrite ends, not as it was when that began. An engine
 * loads it by its content, so the name counts only for a file that starts like neither kind.
 */
async function isRdbBase({ role, name }: Link, source: ByteSource): Promise<boolean> {
  if (role !== 'base' || /^(\*\d|#TS:)/.test((await source.view(0, 4)).toString('latin1', 0, 4))) return false;
  return name.endsWith('.rdb') || ((await readRdbFormat(source)) ?? (await readUnknownSignature(source))) !== undefined;
}

async function inspectLink(
  request: RecoveryRequest,
  link: Link & { readonly file: StoredFile },
  depth: Depth,
): Promise<InspectedLink | Incompatible> {
  const { path } = link.file;
  await using source = await FileSource.open(path, request.signal);
  let from = 0;
  const startsWithRdb = await isRdbBase(link, source);
  if (startsWithRdb) {
    const rdb = await inspectRdb(source, path, { ...request, thorough: depth.thorough });
    if (rdb.kind === 'incompatible') return unreadable(request, path, rdb);
    if (rdb.kind === 'damaged') return { ...link, startsWithRdb, end: 0, commands: 0, fault: rdb.fault };
    from = rdb.end;
  }
  const log = await inspectLog(source, {
    from,
    mayHaveHole: request.hadWriteError && link.role === 'increment',
    sealedSize: sealedSizeOf(request, link),
    isUnknown: depth.isUnknown,
    onSelect: depth.onSelect,
  });
  const { unknownCommand: name, offset = 0 } = log.fault ?? {};
  const { missingModules = [] } = depth;
  if (name !== undefined && mayBeRealCommand(request, name, missingModules)) {
    return { kind: 'incompatible', halt: unknownCommandHalt(request, { path, name, offset }, missingModules) };
  }
  return { ...link, ...log, startsWithRdb };
}

/** A name that the engine lacks is damage only where the writer is known to have lacked it too. */
function mayBeRealCommand({ writer, engine }: RecoveryRequest, name: string, missing: readonly string[]): boolean {
  if (isModuleCommandName(name)) return true;
  return isPlausibleCommandName(name) && (writer === undefined || isForeign(writer, engine) || missing.length > 0);
}

interface Break {
  readonly path: string;
  readonly fault: Fault;
  /** How many files hold a part of the unbroken prefix. */
  readonly keep: number;
}

/** The first place after which the files no longer tell the whole story. */
function findBreak(request: RecoveryRequest, chain: Chain, inspected: readonly InspectedLink[]): Break | undefined {
  const missing = chain.links[inspected.length];
  const endsBadly = missing !== undefined || chain.unplaced.length > 0 || inspected.at(-1)?.fault !== undefined;
  for (const [index, link] of inspected.entries()) {
    const later = inspected.slice(index + 1);
    const isFollowed = later.some(({ commands }) => commands > 0) || endsBadly;
    const fault = link.fault ?? (isFollowed || !isLog(link) ? findLostEnd(request, link) : undefined);
    if (fault === undefined) continue;
    const hasPrefix = link.role === 'increment' || (link.name === AOF_NAME && link.end > 0);
    return { path: link.file.path, fault, keep: hasPrefix ? index + 1 : 0 };
  }
  const keep = inspected.length;
  if (missing !== undefined) return { path: join(request.layout.aofDir, missing.name), fault: MISSING, keep };
  if (chain.manifestFault === undefined || (keep > 0 && chain.unplaced.length === 0)) return undefined;
  const doubt = chain.unplaced.length > 0 ? ', and the files beside it do not show which belong together' : '';
  return {
    path: request.layout.manifest,
    fault: { ...chain.manifestFault, problem: chain.manifestFault.problem + doubt },
    keep,
  };
}

function findLostEnd(request: RecoveryRequest, link: InspectedLink): Fault | undefined {
  const sealedSize = sealedSizeOf(request, link);
  // An RDB marks its own end, so what lies after that was never a part of it.
  if (link.end >= (sealedSize ?? (link.startsWithRdb && !isLog(link) ? 0 : link.file.size))) return undefined;
  const known = sealedSize === undefined ? '' : ` (it had ${sealedSize} bytes at the last clean shutdown)`;
  return { problem: `has lost its end${known}, and is not the end of the log`, offset: link.end };
}

async function measureLoss(
  { signal }: RecoveryRequest,
  last: InspectedLink | undefined,
  dropped: readonly Link[],
): Promise<Damage['atRisk']> {
  const parts = dropped.map((link) => ({ link, from: 0 }));
  if (last !== undefined) parts.push({ link: last, from: last.end });
  let bytes = 0;
  let commands = 0;
  for (const { link, from } of parts) {
    const { file } = link;
    if (file === undefined) continue;
    bytes += file.size - from;
    await using source = await FileSource.open(file.path, signal);
    if (!isLog(link) && (await isRdbBase(link, source))) continue;
    const start = await scanCommands(source, { from });
    commands += start.commands + (await surveyCommands(source, start.end, source.size)).commands;
  }
  return { bytes, commands };
}
