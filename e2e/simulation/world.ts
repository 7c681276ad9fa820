/** Members, an operator with its real decisions, and a network that delays, reorders and drops what they say. */
import type { Leadership } from '../../crds/leadership.ts';
import type { Member } from '../../crds/replication.ts';
import { assignmentFor } from '../../operator/replication/assignments.ts';
import { decide } from '../../operator/replication/decide.ts';
import type { Rules } from '../../operator/replication/election.ts';
import { Recollection } from '../../operator/replication/recollection.ts';
import { answers, type Peer, type View } from '../../operator/replication/view.ts';
import { Node, type Copy, type Log } from './node.ts';

export const STEP_MS = 500;
export const OPERATOR = 'operator';
const CALL_TIMEOUT_MS = 1000;
const HURRIED_ROUNDS = 4;
const MOST_MEMBERS = 5;

/** A replica's connection to its primary. Like any over TCP, it keeps order, and a partition only holds it up. */
interface Stream {
  readonly primary: Node;
  readonly replica: Node;
  readonly run: string;
  readonly term: number;
  readonly copies: Copy[];
  readonly confirmations: Copy[];
  sent?: Copy;
}

export class World {
  time = 0;
  instances: number;
  record: Leadership = { term: 0, revision: 0, voters: [], inSync: [] };
  switchover: string | undefined;
  apiIsUp = true;
  /** The chance that a message is late, by up to ten seconds. */
  lateness = 0;
  readonly nodes: readonly Node[];
  /** Pairs that cannot talk, each as many times as there are faults that part them. */
  readonly cuts: string[] = [];
  readonly acknowledged: Log[] = [];
  /** The latest write of each term that WAIT would have confirmed. */
  readonly confirmed = new Map<number, Log>();
  readonly violations: string[] = [];
  readonly #random: () => number;
  readonly #rules: Rules;
  #recollection: Recollection | undefined = new Recollection(0);
  #timers: { readonly at: number; readonly act: () => void }[] = [];
  #streams: Stream[] = [];
  readonly #calling = new Set<string>();
  readonly #asleep = new Set<Node>();

  constructor(random: () => number, rules: Rules, instances: number) {
    this.#random = random;
    this.#rules = rules;
    this.instances = instances;
    this.nodes = Array.from(
      { length: MOST_MEMBERS },
      (_, ordinal) => new Node(`kv-${ordinal}`, 0.98 + 0.04 * random()),
    );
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
    this.#recollection = undefined;
  }

  startOperator(): void {
    this.#recollection ??= new Recollection(this.time);
  }

  step(): void {
    this.time += STEP_MS;
    const { members } = this;
    for (const node of this.nodes.slice(members.length)) node.stop();
    const due = this.#timers.filter(({ at }) => at <= this.time);
    this.#timers = this.#timers.filter(({ at }) => at > this.time);
    for (const { act } of due) act();
    for (const node of members) this.#run(node);
    this.#streams = this.#streams.filter((stream) => this.#flow(stream));
    // It asks ten times as often while no primary leads.
    for (let round = 0; this.#recollection && (round === 0 || (round < HURRIED_ROUNDS && !this.primary)); round++) {
      this.#operate(this.#recollection, members);
    }
  }

  #reaches(from: string, to: string): boolean {
    return this.cuts.length === 0 || !this.cuts.includes(`${from} ${to}`);
  }

  #run(node: Node): void {
    if (node.frozen) this.#asleep.add(node);
    if (!node.acts) return;
    const hasWoken = this.#asleep.delete(node);
    if (node.state === 'replica') this.#connect(node);
    const write = node.state === 'primary' ? node.lead(this.time, hasWoken) : undefined;
    if (!write) return;
    const latest = this.acknowledged.at(-1)?.term ?? 0;
    if (write.term < latest) {
      this.violations.push(`split brain: ${node.name} wrote in term ${write.term} after ${latest}`);
    }
    this.acknowledged.push(write);
  }

  #connect(replica: Node): void {
    const { primary: upstream, term } = replica.assignment ?? {};
    const primary = this.nodes.find(({ name }) => name === upstream?.host);
    if (!primary?.acts || primary.state !== 'primary' || primary.assignment?.term !== term || term === undefined) {
      return;
    }
    const isThere = this.#streams.some(
      (stream) => stream.replica === replica && stream.run === replica.run && stream.term === term,
    );
    if (isThere || !this.#reaches(replica.name, primary.name) || !this.#reaches(primary.name, replica.name)) return;
    this.#streams.push({ primary, replica, run: replica.run, term, copies: [], confirmations: [] });
  }

  /** False once both ends have let go. */
  #flow(stream: Stream): boolean {
    const { primary, replica, term, copies, confirmations } = stream;
    const isServed = primary.state !== 'down' && primary.state !== 'replica' && primary.memory.position?.term === term;
    const sends =
      isServed && primary.assignment !== undefined && ['live', 'whole'].includes(primary.memory.position?.kind ?? '');
    const listens = replica.run === stream.run && replica.state === 'replica' && replica.assignment?.term === term;
    const { log, position } = primary.memory;
    if (sends && primary.acts && position && position.offset !== stream.sent?.position?.offset) {
      copies.push((stream.sent = { log, position: { ...position, kind: 'live' } }));
    }
    if (listens && replica.acts && this.#reaches(primary.name, replica.name) && this.#random() >= this.lateness) {
      for (const copy of copies.splice(0)) {
        replica.receive(copy, this.time);
        confirmations.push(copy);
      }
      replica.linked = sends && stream.sent !== undefined;
    }
    if (sends && primary.acts && this.#reaches(replica.name, primary.name) && this.#random() >= this.lateness) {
      // Few at a time, so that a primary which wakes finds old ones that look fresh.
      for (const copy of confirmations.splice(0, 2)) {
        primary.confirmed.set(replica.name, copy.position?.offset ?? 0);
        if (copy.log?.term === term) this.confirmed.set(term, this.#later(copy.log));
      }
      if (!listens && confirmations.length === 0) {
        primary.confirmed.delete(replica.name);
        return false;
      }
    }
    return sends || listens;
  }

  #later(write: Log): Log {
    const known = this.confirmed.get(write.term);
    return known && known.offset > write.offset ? known : write;
  }

  #operate(recollection: Recollection, members: readonly Node[]): void {
    const { record, instances, switchover } = this;
    const seats = members.map(({ name, leaving }, ordinal) => ({
      name,
      ordinal,
      pod: { uid: name, host: name, deleting: leaving },
      hasVolume: true,
    }));
    const view = recollection.view(
      { name: 'kv', record, instances, ephemeral: false, switchover },
      seats,
      this.time,
      '',
    );
    for (const peer of view.peers) this.#call(recollection, view, peer);
    const next = this.apiIsUp ? decide(view, this.#rules)?.record : undefined;
    if (!next) return;
    const holder = next.leader && !record.leader && !next.leader.since ? this.#holderOfData(next) : undefined;
    if (holder) this.violations.push(`${next.leader?.pod} was elected empty, while ${holder.name} had data`);
    this.record = next;
  }

  #holderOfData({ voters }: Leadership): Node | undefined {
    return this.nodes.find((node) => voters.includes(node.name) && node.hasData);
  }

  #call(recollection: Recollection, view: View, peer: Peer): void {
    const { name, ordinal } = peer;
    const node = this.nodes[ordinal];
    if (!node || this.#calling.has(name)) return;
    const assignment = answers(peer) ? assignmentFor(view, peer, '') : undefined;
    if (assignment) recollection.willSend(assignment);
    const askedAt = this.time;
    const end = (answer?: Member): void => {
      this.#calling.delete(name);
      if (answer) recollection.hear(name, answer, this.time);
      else recollection.miss(name);
    };
    const arrive = (): Member | undefined => {
      if (node.frozen) this.after(STEP_MS, arrive);
      if (!node.acts) return undefined;
      if (assignment) node.assign(assignment);
      return this.time === askedAt && this.#reaches(name, OPERATOR) ? node.describe(this.time) : undefined;
    };

    this.#calling.add(name);
    const isLate = this.#random() < this.lateness;
    if (isLate) this.after(10_000 * this.#random(), arrive);
    const answer = !isLate && this.#reaches(OPERATOR, name) ? arrive() : undefined;
    if (answer) end(answer);
    else this.after(CALL_TIMEOUT_MS, end);
  }
}
