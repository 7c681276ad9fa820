/** Which backups may be the last copy of lost data. */
import { heldThroughOf, type Hold } from '../../../protocol/retention.ts';
import type { Manifest } from './manifest.ts';

/** Which line of data an instance has, and when it last lost any. */
export type Ancestry = Pick<Manifest, 'history' | 'lostAt'>;

interface Dated extends Ancestry {
  /** In milliseconds. */
  readonly takenAt: number;
}

/** The time up to which these backups of one instance are held. Undefined if none is. Pure. */
export function holdOnBackups(backups: readonly Dated[], live: Ancestry, hold: Hold | undefined): number | undefined {
  const ofOtherData = backups.filter(({ history }) => history && live.history && history !== live.history);
  const losses = [...[live, ...backups].map(({ lostAt }) => lostAt), ...ofOtherData.map(({ takenAt }) => takenAt)];
  const through = heldThroughOf(hold, losses);
  return through !== undefined && backups.some(({ takenAt }) => takenAt <= through) ? through : undefined;
}
