/** What to do about free space and write errors. Pure: `DiskGuard` gathers the facts and carries the plan out. */
import type { EngineInfo } from '../../engine/info.ts';
import { MiB } from '../../io/sizes.ts';
import type { Space } from '../../volume/space.ts';
import type { Source } from '../../volume/state-file.ts';

/** Writes stop when less than this is free, and resume at twice as much. */
const FLOOR = MiB / 2;
const MARGIN = 1.1;
/** A base of commands, as a multiple of the memory that the data takes. */
const COMMANDS_PER_MEMORY = 1.25;

/**
 * The state of the AOF after a failed append.
 *
 * - `failing`: acknowledged writes are in memory alone.
 * - `written`: they reached the file, probably behind a run of NULs. Nobody has looked yet.
 * - `holed`: recovery would restore every command.
 * - `damaged`: the file is beyond repair, or was deleted. Only a rewrite from memory saves the data.
 * - `stalled`: the engine bars writes until an append works, and has none left to try. It drops its buffer with a failed
 *   first rewrite, which every full sync has too. A rewrite does not lift the bar, and the file is not to be trusted.
 */
export type AofWriteState = 'none' | 'failing' | 'written' | 'holed' | 'damaged' | 'stalled';

export interface DiskFacts extends Space {
  readonly reserveSize: number;
  readonly reserveHeld: number;
  readonly source: Source;
  readonly aofState: AofWriteState;
  /** Someone has deleted the snapshot that is the source. */
  readonly snapshotMissing?: boolean;
  readonly info: Pick<
    EngineInfo,
    'forked' | 'rewriteDeferred' | 'dataMemory' | 'aofSize' | 'snapshotFailed' | 'changesSinceSnapshot'
  >;
  readonly snapshotBytes: number;
  readonly worthMeasuring: boolean;
  readonly policy: {
    readonly hasSaveRules: boolean;
    readonly snapshotDue: boolean;
    readonly stopWritesOnError: boolean;
    readonly rewritesAutomatically: boolean;
    readonly rdbPreamble: boolean;
    readonly changesMode: boolean;
  };
}

export interface DiskPlan {
  readonly full: boolean;
  readonly snapshotFits: boolean;
  readonly rewriteFits: boolean;
  /** The verdicts on fit rest on a guess that is about to be checked. */
  readonly unsure: boolean;
  readonly refuseWrites: boolean;
  readonly releaseReserve: boolean;
  readonly growReserveBy: number;
  readonly action?: 'measure' | 'snapshot' | 'rewrite' | 'inspect' | 'restart';
}

export const ROOMY: DiskPlan = {
  full: false,
  snapshotFits: true,
  rewriteFits: true,
  unsure: false,
  refuseWrites: false,
  releaseReserve: false,
  growReserveBy: 0,
};

export function planDisk(facts: DiskFacts, previous: DiskPlan): DiskPlan {
  const { source, aofState, info, policy } = facts;
  const reserveMissing = Math.max(0, facts.reserveSize - facts.reserveHeld);
  const spare = facts.free - reserveMissing;
  const full = spare < (previous.full ? 2 * FLOOR : FLOOR);

  // A running fork's own file takes space, so what was decided before it stands.
  const snapshotFits = info.forked ? previous.snapshotFits : fits(facts.snapshotBytes, spare);
  const rewriteFits = info.forked ? previous.rewriteFits : fits(rewriteBytes(facts), spare);
  const guessMatters = !snapshotFits && !full && (source !== 'none' || policy.changesMode);
  // A measurement can end just before its fork is seen to, and the verdict on fit is then still the guess.
  const unsure = guessMatters && (facts.worthMeasuring || (info.forked && previous.unsure));

  const cannotSnapshot = source === 'rdb' && policy.snapshotDue && !snapshotFits && !unsure;
  const refuseWrites = source === 'aof' ? full || aofState !== 'none' : cannotSnapshot && policy.stopWritesOnError;

  const action = info.forked ? undefined : chooseAction(facts, { spare, full, snapshotFits, rewriteFits, unsure });
  const releaseReserve = aofState === 'failing' || (action === 'rewrite' && !rewriteFits);
  const mayGrow = source !== 'none' && !releaseReserve && !info.forked && action === undefined;
  const growReserveBy = mayGrow ? Math.max(0, Math.min(reserveMissing, facts.free - FLOOR)) : 0;
  return { full, snapshotFits, rewriteFits, unsure, refuseWrites, releaseReserve, growReserveBy, action };
}

function fits(bytes: number, room: number): boolean {
  return bytes * MARGIN + FLOOR <= room;
}

export function rewriteBytes({ policy, snapshotBytes, info }: DiskFacts): number {
  return policy.rdbPreamble ? snapshotBytes : info.dataMemory * COMMANDS_PER_MEMORY;
}

interface Room extends Pick<DiskPlan, 'full' | 'snapshotFits' | 'rewriteFits' | 'unsure'> {
  readonly spare: number;
}

function chooseAction(facts: DiskFacts, room: Room): DiskPlan['action'] {
  const { source, aofState, info, policy } = facts;
  const needed = rewriteBytes(facts);
  // While writes are refused nothing else needs the reserve, so a rewrite may use it.
  const fitsWithReserve = fits(needed, facts.free + facts.reserveHeld);

  // A rewrite now would put the buffered commands in both the new base and the new increment.
  if (aofState === 'failing') return undefined;
  if (aofState === 'written') return 'inspect';
  if (aofState === 'stalled' && room.snapshotFits) return 'restart';
  if ((aofState === 'holed' || aofState === 'damaged') && fitsWithReserve) return 'rewrite';
  if (room.unsure) return 'measure';
  // The engine has lost track of the file's length, so the next failed append would cut real data.
  if (aofState === 'holed' && !room.full) return 'restart';
  if (aofState !== 'none') return undefined;

  if (source === 'aof' && info.rewriteDeferred && room.rewriteFits) return 'rewrite';
  if (source === 'aof' && policy.rewritesAutomatically && info.aofSize > 2 * needed + 2 * FLOOR) {
    const lastChance = !fits(needed, room.spare - facts.size / 10);
    if (lastChance && (room.full ? fitsWithReserve : room.rewriteFits)) return 'rewrite';
  }
  if (facts.snapshotMissing && room.snapshotFits) return 'snapshot';
  // Only a save that succeeds lifts the engine's own ban on writes.
  if (source !== 'none' && policy.hasSaveRules && info.snapshotFailed && room.snapshotFits) return 'snapshot';
  return undefined;
}
