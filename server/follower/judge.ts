/** Whether a full copy of a source may replace the standby's data. Pure. */
import { ACCEPT_SOURCE_ANNOTATION } from '../../crds/names.ts';
import type { FollowingEngine } from '../../protocol/follower.ts';
import { markOf, type Identity } from '../../protocol/standby.ts';
import { Failure } from '../io/failure.ts';

export interface Candidate {
  /** For messages. */
  readonly name: string;
  readonly identity: Identity | undefined;
  /** Undefined if that is not known before the copy. */
  readonly keys: number | undefined;
  /** The run of the server, or the lineage. An acceptance counts for no later one. */
  readonly occasion: string;
}

export type Standing = Pick<FollowingEngine, 'history' | 'keys' | 'copy'>;

export class Refusal extends Failure {
  /** What accepts the source. */
  readonly token: string;

  constructor(reason: string, message: string, token: string) {
    super(reason, message);
    this.token = token;
  }
}

type Objection = readonly [reason: 'OtherInstance' | 'SourceLostData' | 'SourceIsSelf', fact: string];

function objectionTo({ identity, keys }: Candidate, standby: Standing): Objection | undefined {
  const known = standby.copy?.source;
  const hasCopy = standby.copy?.reached !== undefined;
  if (!hasCopy && identity?.history === standby.history) {
    return ['SourceIsSelf', 'is this very instance, or one that was made from a copy of its volume'];
  }
  if (!hasCopy && standby.keys === 0) return undefined;
  if (!hasCopy && identity?.promotedFrom !== standby.history) {
    return ['OtherInstance', 'was never a standby of this instance, which has data of its own'];
  }
  if (known && identity?.history !== known.history) {
    return ['OtherInstance', 'is not the instance that was followed, or has lost its volumes'];
  }
  if (hasCopy && (identity?.lostAt ?? 0) > (known?.lostAt ?? 0)) {
    return ['SourceLostData', `lost data at ${new Date(identity?.lostAt ?? 0).toISOString()}`];
  }
  // Zero would not do as the limit: the clients of a server that has come back empty write again at once.
  const isRestored = known !== undefined && identity?.restore !== undefined && identity.restore !== known.restore;
  if (keys !== undefined && keys < standby.keys / 2 && !isRestored) {
    return ['SourceLostData', 'has less than half as many keys as this instance, so it has probably lost its data'];
  }
  return undefined;
}

export function tokenOf({ identity, occasion }: Candidate): string {
  return markOf([identity?.history, identity?.lostAt, occasion].join());
}

export function refusalOf(candidate: Candidate, standby: Standing, accepted: string | undefined): Refusal | undefined {
  const [reason, fact] = objectionTo(candidate, standby) ?? [];
  const token = tokenOf(candidate);
  if (reason === undefined || accepted === token) return undefined;
  const message =
    `${candidate.name} ${fact}. It is not copied, and the data here is kept. To serve this data, remove spec.standby. ` +
    `To replace it with the source's, set the annotation ${ACCEPT_SOURCE_ANNOTATION}=${token}.`;
  return new Refusal(reason, message, token);
}
