/** What this pod knows of the primary, and for how long it may believe that. Times are the manager's monotonic clock. */
import { MAX_LEASE_MS, type Assignment, type Member } from '../../../protocol/replication.ts';

/** The operator sends an assignment twice a second. After this long without one, the primary itself is asked. */
const ASK_AFTER_MS = 1500;
/** The operator's own limit for a replica that is in sync. */
const MAX_LAG_SECONDS = 10;

export interface Topology {
  /** Absent if this pod is not sure of one. */
  readonly primary?: string;
  readonly isElecting: boolean;
  readonly term: number;
  /** Those that are fit for reads. */
  readonly replicas: readonly string[];
  /** The members beside this one. */
  readonly peers: readonly string[];
}

/** Enough of a member's answer to tell whether it leads. */
export type Standing = Pick<Member, 'state' | 'fenced' | 'history' | 'term' | 'lags'>;

/** It outlasts a restart of the engine, so that a replica's restart does not disturb the clients of the primary. */
export class PrimaryTracker {
  #assignment: Assignment | undefined;
  #primary: { readonly pod: string | undefined; readonly host?: string } | undefined;
  #confirmedAt = -Infinity;
  /** As the primary last gave them, while the operator is silent. */
  #lags: Member['lags'];

  /** `own` is this member's standing now. */
  observe(assignment: Assignment | undefined, own: Standing, now: number): void {
    if (assignment && assignment !== this.#assignment) {
      this.#assignment = assignment;
      // An election must not bring back the name of a primary that clients have already been led away from.
      if (now - this.#confirmedAt >= MAX_LEASE_MS) this.#primary = undefined;
      this.#confirmedAt = Math.max(this.#confirmedAt, assignment.stamp);
      this.#lags = undefined;
      if (assignment.duty === 'follow') {
        this.#primary = { pod: assignment.primary?.pod, host: assignment.primary?.host };
      }
    }
    if (own.state === 'alone') {
      this.#assignment = this.#primary = undefined;
    } else if (own.state === 'primary' && assignment?.duty === 'lead') {
      this.#primary = { pod: assignment.name };
      this.hear(own, now);
      if (own.fenced) this.#confirmedAt = -Infinity;
    }
  }

  /** The address of the primary, if it is time to ask it. */
  hostToAsk(now: number): string | undefined {
    const assignment = this.#assignment;
    return assignment?.duty === 'follow' && now - assignment.stamp >= ASK_AFTER_MS ? this.#primary?.host : undefined;
  }

  /** A working link proves too little: the primary at its other end may be cut off together with this replica. */
  hear({ state, fenced, history, term, lags }: Standing, askedAt: number): void {
    const assignment = this.#assignment;
    if (!assignment || state !== 'primary' || fenced || history !== assignment.history || term !== assignment.term) {
      return;
    }
    this.#confirmedAt = Math.max(this.#confirmedAt, askedAt);
    // A new primary's replicas take a moment to attach, and the operator has the last word on them.
    this.#lags = askedAt - assignment.stamp >= ASK_AFTER_MS ? lags : undefined;
  }

  topology(now: number): Topology {
    if (!this.#assignment) return { isElecting: false, term: 0, replicas: [], peers: [] };
    const { name, duty, term, voters, inSync } = this.#assignment;
    const peers = voters.filter((voter) => voter !== name);
    if (now - this.#confirmedAt >= MAX_LEASE_MS) return { isElecting: false, term, replicas: [], peers };
    const primary = this.#primary?.pod;
    const lags = this.#lags;
    const replicas = inSync.filter((pod) => pod !== primary && (!lags || (lags[pod] ?? Infinity) <= MAX_LAG_SECONDS));
    return { primary, isElecting: duty === 'hold' || (duty === 'lead' && primary !== name), term, replicas, peers };
  }
}
