/** Members, an operator with its real decisions, and a network that delays, reorders and drops what they say. */
import type { Leadership } from '../../crds/leadership.ts';
import { assignmentFor } from '../../operator/controllers/failover/assignments.ts';
import { decide } from '../../operator/controllers/failover/decide.ts';
import type { Rules } from '../../operator/controllers/failover/election.ts';
import { MemberTracker } from '../../operator/controllers/failover/member-tracker.ts';
import { answers, type ObservedState, type Peer } from '../../operator/controllers/failover/observed-state.ts';
import { MAX_LEASE_MS, type Member } from '../../protocol/replication.ts';
import type { Log } from './engine.ts';
import { Node } from './node.ts';
import { Referee } from './referee.ts';
import { Stream } from './stream.ts';

export const STEP_MS = 500;
export const OPERATOR = 'operator';
const CALL_TIMEOUT_MS = 1000;
const HURRIED_ROUNDS = 4;
const MAX_MEMBERS = 5;

/** What makes the instance a standby, or stops its writes. */
export interface Extension extends Pick<ObservedState, 'standby' | 'stopWrites'> {
  /** For each member that acts. Answers whether a primary has a write to take. */
  turn(node: Node): boolean;
  seeWrite(node: Node, write: Log): void;
  heritageOf(node: Node): Member['heritage'];
}

export class World {
  time = 0;
  instances: number;
  record: Leadership = { term: 0, revision: 0, voters: [], inSync: [] };
  switchover: string | undefined;
  promote: string | undefined;
  paused = false;
  minReplicas = 0;
  failoverTimeoutMs: number | undefined;
  /** Whether the next operator to start is of the release that knew only the longest lease. */
  isRolledBack = false;
  /** Elections that a primary's silence has opened. */
  suspicions = 0;
  clientsWrite = true;
  extension: Extension | undefined;
  apiIsUp = true;
  /** The chance that a message is late, by up to ten seconds. */
  lateness = 0;
  readonly nodes: readonly Node[];
  /** Pairs that cannot talk, each as many times as there are faults that part them. */
  readonly cuts: string[] = [];
  readonly referee: Referee;
  readonly #random: () => number;
  readonly #rules: Rules;
  #tracker: MemberTracker | undefined = new MemberTracker(0);
  #isOperatorOld = false;
  #timers: { readonly at: number; readonly act: () => void }[] = [];
  #streams: Stream[] = [];
  readonly #calling = new Set<string>();
  readonly #asleep = new Set<Node>();

  constructor(random: () => number, rules: Rules, instances: number) {
    this.#random = random;
    this.#rules = rules;
    this.instances = instances;
    this.nodes = Array.from(
      { length: MAX_MEMBERS },
      (_, ordinal) => new Node(`kv-${ordinal}`, this, 0.98 + 0.04 * random()),
    );
    this.referee = new Referee(this.nodes);
  }

  /** Those that have a pod. */
  get members(): Node[] {
    const { voters, formerVoters = [], leader, election } = this.record;
    const needed = [...voters, ...formerVoters, leader?.pod, election?.former?.pod];
    const count = Math.max(this.instances, this.nodes.findLastIndex(({ name }) => needed.includes(name)) + 1);
    return this.nodes.slice(0, count);
  }

  get primary(): Node | undefined {
    return this.nodes.find(({ run, state }) => run === this.record.leader?.run && state === 'primary');
  }

  after(ms: number, act: () => void): void {
    this.#timers.push({ at: this.time + ms, act });
  }

  stopOperator(): void {
    this.#tracker = undefined;
  }

  startOperator(): void {
    if (this.#tracker) return;
    this.#tracker = new MemberTracker(this.time);
    this.#isOperatorOld = this.isRolledBack;
  }

  step(): void {
    this.time += STEP_MS;
    const { members } = this;
    for (const node of this.nodes.slice(members.length)) if (node.state !== 'down') node.stop();
    const due = this.#timers.filter(({ at }) => at <= this.time);
    this.#timers = this.#timers.filter(({ at }) => at > this.time);
    for (const { act } of due) act();
    for (const node of members) this.#run(node);
    for (const stream of this.#streams) this.#flow(stream);
    this.#streams = this.#streams.filter(({ isOver }) => !isOver);
    // It asks ten times as often while no primary leads.
    for (let round = 0; this.#tracker && (round === 0 || (round < HURRIED_ROUNDS && !this.primary)); round++) {
      this.#operate(this.#tracker, members);
    }
  }

  #reaches(from: string, to: string): boolean {
    return this.cuts.length === 0 || !this.cuts.includes(`${from} ${to}`);
  }

  #run(node: Node): void {
    if (node.frozen) this.#asleep.add(node);
    if (!node.answers) return;
    node.manage(this.#asleep.delete(node));
    if (!node.acts) return;
    const { engine, disk, state, carriedOut } = node;
    this.referee.seeMember(node);
    disk.tick(engine);
    const isAsked = this.extension?.turn(node) ?? this.clientsWrite;
    if (state === 'replica') this.#connect(node);
    const write = state === 'primary' ? engine.serve(carriedOut?.term ?? 0, isAsked) : undefined;
    if (!write) return;
    disk.append(engine);
    this.referee.seeWrite(node, write, this.minReplicas);
    this.extension?.seeWrite(node, write);
  }

  #connect(replica: Node): void {
    const { primary: upstream, term } = replica.carriedOut ?? {};
    const primary = this.nodes.find(({ name }) => name === upstream?.host);
    if (!primary?.acts || primary.state !== 'primary' || primary.carriedOut?.term !== term || term === undefined) {
      return;
    }
    const isThere = this.#streams.some((stream) => stream.replica === replica && stream.isHeard);
    if (isThere || !this.#reaches(replica.name, primary.name) || !this.#reaches(primary.name, replica.name)) return;
    // The engine drops an earlier connection of the same replica.
    this.#streams = this.#streams.filter((stream) => stream.replica !== replica || stream.primary !== primary);
    this.#streams.push(new Stream(primary, replica, term));
  }

  #flow(stream: Stream): void {
    const { primary, replica, term } = stream;
    const passes = (from: Node, to: Node): boolean =>
      this.#reaches(from.name, to.name) && this.#random() >= this.lateness;
    stream.send();
    if (passes(primary, replica)) stream.deliver();
    const write = passes(replica, primary) ? stream.confirm() : undefined;
    if (write?.term === term) this.referee.seeConfirmation(write);
  }

  #operate(tracker: MemberTracker, members: readonly Node[]): void {
    const { record, instances, switchover, promote, paused, failoverTimeoutMs } = this;
    const { standby, stopWrites } = this.extension ?? {};
    const memberPods = members.map(({ name, leaving }, ordinal) => ({
      name,
      ordinal,
      pod: {
        uid: name,
        host: name,
        deleting: leaving,
        graceSeconds: 30,
        services: [name === record.leader?.pod ? 'service' : 'readService'],
      },
      hasVolume: true,
    }));
    const observed = tracker.observed(
      {
        name: 'kv',
        record,
        instances,
        ephemeral: false,
        switchover,
        promote,
        paused,
        failoverTimeoutMs,
        standby,
        stopWrites,
      },
      memberPods,
      this.time,
      '',
    );
    for (const peer of observed.peers) this.#call(tracker, observed, peer);
    const next = this.apiIsUp ? this.#decide(observed) : undefined;
    if (!next) return;
    if (next.suspect && next.term > record.term && record.leader) this.suspicions++;
    if (next.leader && !record.leader) this.referee.seeElection(observed, next);
    this.record = next;
  }

  /** The old operator hears of no lease and waits for the longest. It leaves what it does not know in the record. */
  #decide(observed: ObservedState): Leadership | undefined {
    if (!this.#isOperatorOld) return decide(observed, this.#rules)?.record;
    const peers = observed.peers.map((peer) => ({
      ...peer,
      answer: peer.answer && { ...peer.answer, lease: undefined },
    }));
    const fencingWaitMs = (): number => this.#rules.fencingWaitMs(MAX_LEASE_MS);
    return decide({ ...observed, peers }, { ...this.#rules, fencingWaitMs })?.record;
  }

  #call(tracker: MemberTracker, observed: ObservedState, peer: Peer): void {
    const { name, ordinal } = peer;
    const node = this.nodes[ordinal];
    if (!node || this.#calling.has(name)) return;
    const full = answers(peer) ? assignmentFor(observed, peer, '') : undefined;
    const assignment = full && this.#isOperatorOld ? { ...full, leaseMs: undefined } : full;
    if (assignment) tracker.willSend(assignment);
    const askedAt = this.time;
    const end = (answer?: Member): void => {
      this.#calling.delete(name);
      if (answer) tracker.hear(name, answer, this.time);
      else tracker.miss(name);
    };
    const arrive = (): Member | undefined => {
      if (node.frozen) this.after(STEP_MS, arrive);
      if (!node.answers) return undefined;
      if (assignment) node.assign(assignment);
      if (this.time !== askedAt || !this.#reaches(name, OPERATOR)) return undefined;
      return { ...node.describe(), heritage: this.extension?.heritageOf(node) };
    };

    this.#calling.add(name);
    const isLate = this.#random() < this.lateness;
    if (isLate) this.after(10_000 * this.#random(), arrive);
    const answer = !isLate && this.#reaches(OPERATOR, name) ? arrive() : undefined;
    if (answer) end(answer);
    else this.after(CALL_TIMEOUT_MS, end);
  }
}
