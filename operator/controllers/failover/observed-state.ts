/** All that a decision about a replicated instance rests on. Times are readings of the operator's monotonic clock. */
import type { Leadership } from '../../../crds/leadership.ts';
import { replicasForMajority, type Member, type Position } from '../../../protocol/replication.ts';
import type { EventSpec } from '../../kube/events.ts';

/** What Kubernetes says of a member. */
export interface MemberPod {
  readonly name: string;
  readonly ordinal: number;
  readonly pod?: {
    readonly uid: string | undefined;
    readonly host: string | undefined;
    readonly deleting: boolean;
    /** Of its deletion. */
    readonly graceSeconds?: number;
    readonly ready?: boolean;
    /** Those that lead to it, as far as its labels tell. */
    readonly services?: readonly string[];
  };
  /** Its claim is bound, or is being filled, so it may hold data. */
  readonly hasVolume: boolean;
}

export interface Stall {
  readonly ms: number;
  readonly endedAt: number;
}

export interface Peer extends MemberPod {
  /** Only a recent one, and only from this very pod. */
  readonly answer?: Member;
  /** When it last answered, or else when this operator began to ask. */
  readonly answeredAt: number;
  /** Where its data stood then. */
  readonly lastPosition?: Position;
  /** Calls that have failed since. */
  readonly misses: number;
  /** The last time that it was silent for long enough to be taken for dead, and went on without a restart. */
  readonly lastStall?: Stall;
  /** When it was last seen to keep up with the primary. */
  readonly keptUpAt: number;
}

export type Answering = Peer & { readonly answer: Member };

/** What the resource says. */
export interface DesiredState {
  readonly name: string;
  readonly record: Leadership;
  readonly instances: number;
  readonly minReplicas?: number;
  readonly failoverTimeoutMs?: number;
  /** Mode None: a restart empties a member. */
  readonly ephemeral: boolean;
  /** A write is on the disk before it is acknowledged. */
  readonly syncsEachWrite?: boolean;
  /** It has held data, and nobody has accepted its loss, so no blank member may become the primary. */
  readonly keepsData?: boolean;
  /** It copies a source, so its data is no loss, and what looks like a restore is a full copy. */
  readonly standby?: boolean;
  readonly stopWrites?: string;
  /** The primary is not moved by plan, nor replaced while it is away. */
  readonly paused?: boolean;
  /** The pods are stopping on purpose, or are starting after that. */
  readonly hibernation?: 'Stopping' | 'Waking';
  /** The pods that have a volume, also those that `instances` has no room for. When absent, any may have one. */
  readonly volumeHolders?: readonly string[];
  /** A primary with this name hands over, because its claim is to be replaced. */
  readonly handingOver?: string;
  readonly switchover?: string;
  readonly promote?: string;
}

export interface ObservedState extends DesiredState {
  readonly peers: readonly Peer[];
  readonly now: number;
  /** For status alone. */
  readonly time: string;
  /** No lease that an operator has granted runs from later than this. */
  readonly renewedAt: number;
  /** When this operator first saw the present term. */
  readonly termSeenAt: number;
  /** When this operator first saw the present value of `switchover`. */
  readonly requestSeenAt: number;
  /** From then on, kube-proxy would apply a change of the Service at once. */
  readonly proxyIdleAt?: number;
  /** When this operator first saw that the primary's pod is being deleted. */
  readonly deletionSeenAt?: number;
}

/** Passed in, so that the simulation can show what happens without a wait, and tests on a busy machine can wait longer. */
export interface Rules {
  readonly fencingWaitMs: (leaseMs: number) => number;
  /** For a replica to get the last writes in a switchover. Writes are paused meanwhile, from the last write or ping. */
  readonly drainMs: number;
}

/** The next record, which counts only once the API server has taken it. None ends the replication. */
export interface Decision {
  readonly record: Leadership | undefined;
  readonly event?: EventSpec;
}

export function answers(peer: Peer): peer is Answering {
  return peer.answer !== undefined;
}

export function peerNamed({ peers }: ObservedState, name: string | undefined): Peer | undefined {
  return peers.find((peer) => peer.name === name);
}

export function isLeaving({ pod, answer }: Peer): boolean {
  return pod?.deleting !== false || answer?.leaving === true;
}

/** The elected run of the primary, if it answers. */
export function leaderOf(observed: ObservedState): Answering | undefined {
  const { leader } = observed.record;
  const peer = peerNamed(observed, leader?.pod);
  return peer && answers(peer) && peer.answer.run === leader?.run ? peer : undefined;
}

/** Whether a primary that loses these replicas has no majority, whichever list of voters it holds. */
export function deniesMajority({ voters, formerVoters }: Leadership, primary: string, lost: readonly Peer[]): boolean {
  return [voters, formerVoters ?? voters].every((list) => {
    const left = list.filter((name) => name !== primary && !lost.some((peer) => peer.name === name));
    return left.length < replicasForMajority(list);
  });
}

export function namesOf(peers: readonly Pick<Peer, 'name'>[]): string[] {
  return peers.map(({ name }) => name);
}
