/** What must hold at every step. It sees the real data of every member, which the operator does not. */
import type { Leadership } from '../../crds/leadership.ts';
import { answers, type ObservedState } from '../../operator/controllers/failover/observed-state.ts';
import { holds, type Log } from './engine.ts';
import type { Node } from './node.ts';

/** After a power cut, the position on a volume is up to this old. */
const INEXACT_MS = 120_000;

export class Referee {
  readonly violations: string[] = [];
  readonly acknowledged: Log[] = [];
  /** The latest write of each term that WAIT would have confirmed. */
  readonly confirmed = new Map<number, Log>();
  readonly #nodes: readonly Node[];
  readonly #termStarts = new Map<number, Log | undefined>();
  /** What the instance holds, as far as clients have been told. */
  #promised: Log | undefined;
  #writesWithTooFew = 0;

  constructor(nodes: readonly Node[]) {
    this.#nodes = nodes;
  }

  seeWrite({ name, engine }: Node, write: Log, minReplicas: number): void {
    const latest = this.acknowledged.at(-1)?.term ?? 0;
    if (write.term < latest) this.violations.push(`split brain: ${name} wrote in term ${write.term} after ${latest}`);
    this.acknowledged.push(write);
    this.#promised = write;
    // The manager needs one turn to see that a member has left.
    this.#writesWithTooFew = engine.confirmed.size < minReplicas ? this.#writesWithTooFew + 1 : 0;
    if (this.#writesWithTooFew > 1) this.violations.push(`too few members: ${name} counted a client as a replica`);
  }

  seeConfirmation(write: Log): void {
    if (write.length > (this.confirmed.get(write.term)?.length ?? 0)) this.confirmed.set(write.term, write);
  }

  seeMember({ name, position, log, engine }: Node): void {
    if (engine.hasResumedWrongly) this.violations.push(`wrong resume: ${name} went on from other data than it has`);
    const start = position?.kind === 'live' ? this.#termStarts.get(position.term) : undefined;
    if ((log?.length ?? 0) < (start?.length ?? 0)) {
      this.violations.push(`early term: ${name} claims term ${position?.term} without its starting data`);
    }
  }

  seeElection(observed: ObservedState, next: Leadership): void {
    const winner = this.#nodes.find(({ run }) => run === next.leader?.run);
    // One that has ended since it answered will never lead.
    if (!winner) return;
    const { name, log } = winner;
    const promised = this.#promised;
    if (!holds(log, promised) && next.lastLoss?.term !== next.term) {
      this.violations.push(`silent loss: ${name} lacks acknowledged writes, and the status does not say so`);
    }
    this.#promised = log;
    this.#termStarts.set(next.term, log);
    if (observed.promote !== undefined) return;

    const holder = log
      ? undefined
      : this.#nodes.slice(0, observed.instances).find((node) => node.log && node.disk.membership?.position);
    if (holder) this.violations.push(`elected empty: ${name}, while ${holder.name} had data`);
    // What an earlier election gave up does not come back.
    const hasMore = (rival: Node): boolean => rival.log !== log && holds(rival.log, log) && holds(promised, rival.log);
    const better = this.#rivalsOf(observed, winner).find(hasMore);
    if (better) this.violations.push(`elected behind: ${name}, while ${better.name} answered with more`);
  }

  /** Those that have told the operator where they stand, or would have within a moment. */
  #rivalsOf({ peers, record, now }: ObservedState, winner: Node): Node[] {
    const isExact = ({ disk }: Node): boolean => now - disk.cutAt > INEXACT_MS;
    const heard = peers
      .filter(answers)
      .filter(({ answer }) => answer.term === record.term || answer.state === 'starting');
    const rivals = this.#nodes.filter((node) => heard.some(({ answer }) => answer.run === node.run));
    return isExact(winner)
      ? rivals.filter((node) => isExact(node) && node.disk.membership?.position && !node.hung)
      : [];
  }
}
