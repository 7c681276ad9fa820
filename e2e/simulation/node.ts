/** One pod. Its engine and its disk are models. Its manager decides by the real rules, and only their order is copied. */
import { leaseMsOf, type Assignment, type Member } from '../../protocol/replication.ts';
import { accept, leaseReportOf, mustKill } from '../../server/manager/replication/assignment.ts';
import { DurablePosition } from '../../server/manager/replication/durable-position.ts';
import { ReplicationHealth } from '../../server/manager/replication/health.ts';
import { AckTracker, replicasRequired } from '../../server/manager/replication/lease.ts';
import { PositionTracker } from '../../server/manager/replication/position-tracker.ts';
import { planResume, resumePointAt } from '../../server/manager/replication/resume.ts';
import { loosened, positionAtStart, positionOfFiles, sealed } from '../../server/manager/replication/stored.ts';
import { REFUSE_WRITES } from '../../server/manager/write-gate.ts';
import { NEVER_A_MEMBER } from '../../server/volume/membership.ts';
import { Disk } from './disk.ts';
import { ENGINE, Engine, type Log } from './engine.ts';

const COMMAND_TIMEOUT_MS = 10_000;
const RESTART_MS = 1000;

interface Dependencies {
  readonly time: number;
  readonly minReplicas: number;
  after(ms: number, act: () => void): void;
}

export class Node {
  readonly name: string;
  state: 'down' | 'starting' | 'holding' | 'primary' | 'replica' = 'down';
  /** The manager and the engine both stand still. */
  frozen = false;
  /** The engine alone stands still. */
  hung = false;
  /** It can attach to a primary, and then receives nothing. */
  stalled = false;
  leaving = false;
  /** Its manager is of the release that knew only the longest lease. */
  isOld = false;
  /** Its manager is of a release that neither writes nor reads a resume point, and leaves one in the state file. */
  ignoresPoints = false;
  /** How often it has started at a resume point. */
  resumes = 0;
  loadMs = 0;
  engine = new Engine(undefined, '');
  disk: Disk;
  assignment: Assignment | undefined;
  carriedOut: Assignment | undefined;
  readonly #world: Dependencies;
  readonly #clock: () => number;
  #runs = 0;
  #startedAt = 0;
  #triedAt = 0;
  #health: ReplicationHealth;
  #durablePosition = new DurablePosition();
  #acks = new AckTracker();
  /** What the manager has just decided that the engine's `min-replicas-to-write` should be. */
  #required = 0;

  constructor(name: string, world: Dependencies, clockRate: number) {
    this.name = name;
    this.#world = world;
    this.#clock = (): number => world.time * clockRate;
    this.disk = new Disk(`${name}/0`);
    this.#health = new ReplicationHealth(new PositionTracker(undefined, 0), this.#clock);
  }

  get run(): string {
    return `${this.name}/${this.#runs}`;
  }

  get answers(): boolean {
    return this.state !== 'down' && !this.frozen;
  }

  get isLoaded(): boolean {
    return this.state !== 'down' && this.state !== 'starting';
  }

  get acts(): boolean {
    return this.isLoaded && !this.frozen && !this.hung;
  }

  get log(): Log | undefined {
    return this.isLoaded ? this.engine.copy.log : this.disk.log;
  }

  get position(): Member['position'] {
    return this.isLoaded ? this.#health.tracker.position : undefined;
  }

  describe(): Member {
    const { state, leaving, isLoaded } = this;
    const stored = this.disk.membership ?? NEVER_A_MEMBER;
    const role = state === 'down' || state === 'starting' ? undefined : state;
    const { history, term } = (isLoaded ? undefined : this.assignment) ?? stored;
    return {
      podUid: this.name,
      volumeId: this.disk.id,
      engine: ENGINE,
      run: this.run,
      stamp: this.#clock(),
      state: role ?? 'starting',
      history,
      term,
      voters: stored.voters,
      position: this.position,
      stored: role ? undefined : positionOfFiles(this.disk.state, this.disk.positionOfAof),
      staleMs: role && this.#health.staleMs,
      silentMs: role ? this.#health.silentMs(role) : this.#clock() - this.#startedAt,
      lease: this.isOld ? undefined : leaseReportOf(this.assignment),
      fenced: role === 'primary' && this.#required === REFUSE_WRITES,
      synced: role === 'replica' && this.#health.follows,
      leaving,
      restoring: false,
      hung: role === 'primary' && this.#health.isHung,
      wantsRestart: false,
      problem: role && this.#health.timeouts > 0 ? 'Command timed out' : undefined,
      lags: role === 'primary' ? this.#acks.lags() : undefined,
    };
  }

  assign(next: Assignment): void {
    const stored = this.disk.membership ?? NEVER_A_MEMBER;
    const { run, assignment: last } = this;
    const understood = this.isOld ? { ...next, leaseMs: undefined } : next;
    this.assignment = accept(understood, { run, now: this.#clock(), last, stored }) ?? last;
    if (this.acts) this.#obey();
  }

  /** The manager's turn. Its verdict reaches the engine a turn late, unless both have just woken. */
  manage(hasWoken: boolean): void {
    const { state } = this;
    if (state === 'starting' && this.#clock() - this.#startedAt >= this.loadMs) this.#begin();
    if (state === 'down' || state === 'starting') return;
    if (mustKill(state, this.#health, this.assignment, 'aof')) return this.#restart();
    if (this.hung) return this.#waitForEngine();
    this.#triedAt = this.#clock();
    this.#obey();
    const earlier = this.#required;
    this.#look();
    this.engine.minReplicasToWrite = hasWoken ? this.#required : earlier;
  }

  /** Gracefully, with all of its data on the disk. */
  stop(): void {
    if (this.acts) {
      this.#hold();
      this.disk.flush(this.engine);
      if (this.#health.tracker.isOnDisk('aof')) this.#seal();
    }
    this.crash();
  }

  crash(): void {
    this.state = 'down';
    this.frozen = this.hung = this.leaving = false;
    this.assignment = this.carriedOut = undefined;
    this.#runs++;
  }

  loseVolume(): void {
    this.crash();
    this.disk = new Disk(this.run);
  }

  start(): void {
    if (this.state !== 'down') return;
    this.state = 'starting';
    this.#startedAt = this.#clock();
  }

  #seal(): void {
    const { disk } = this;
    const position = sealed(this.position, 'aof');
    const data = { keyspace: '', mayReplayWrongly: false };
    const resume = resumePointAt({ position, stream: this.#health.tracker.streamPosition, data, files: disk.files });
    disk.update({ position, ...(!this.ignoresPoints && { resume }) });
  }

  #restart(): void {
    this.crash();
    this.#world.after(RESTART_MS, () => this.start());
  }

  /** The fence has a timer of its own, and the engine finds its command when it wakes. */
  #waitForEngine(): void {
    this.#fence();
    if (this.#clock() - this.#triedAt < COMMAND_TIMEOUT_MS) return;
    this.#triedAt = this.#clock();
    this.#health.noteTimeout();
  }

  #begin(): void {
    const { disk } = this;
    const plan = this.ignoresPoints ? undefined : planResume(disk.state, ENGINE, disk.files);
    const point = plan?.from === 'aof' ? plan.point : undefined;
    if (plan && disk.membership) disk.update({ resume: undefined });
    if (point) this.resumes++;
    const position = positionAtStart(disk.state, {
      isFirstPod: this.name === 'kv-0',
      hasKeys: disk.log !== undefined,
      ofAof: disk.positionOfAof,
    });
    disk.update({ position });
    this.engine = new Engine(disk.log, this.run, point);
    this.#health = new ReplicationHealth(new PositionTracker(position, this.#startedAt, point), this.#clock);
    this.#durablePosition = new DurablePosition();
    this.#triedAt = this.#clock();
    this.state = 'holding';
    this.#look();
  }

  #obey(): void {
    const { assignment, carriedOut, disk } = this;
    if (!assignment || assignment === carriedOut) return;
    const { duty, history, term, voters } = assignment;
    const continues = term === carriedOut?.term && duty === carriedOut.duty;
    if (!continues) this.#hold();
    disk.update({ history, term, ...(duty !== 'hold' && { voters }) });
    this.carriedOut = assignment;
    if (continues || duty === 'hold' || duty === 'alone') return;
    disk.update({ position: loosened(disk.membership?.position, 'aof') });
    this.state = duty === 'lead' ? 'primary' : 'replica';
    if (duty === 'follow') return;
    this.#acks = new AckTracker();
    this.engine.confirmed.clear();
    this.engine.shift(`term ${term}`);
    this.#look();
    this.engine.minReplicasToWrite = this.#required;
  }

  #hold(): void {
    if (this.state === 'holding') return;
    const knowsDatabase = this.engine.up || this.state === 'primary';
    this.engine.up = false;
    this.engine.nonMembers = 0;
    this.#look();
    this.#health.tracker.noteDetached(knowsDatabase ? 0 : undefined);
    if (this.state === 'primary') this.#health.tracker.noteSteppedDown();
    this.state = 'holding';
  }

  #look(): void {
    const { state: role, disk } = this;
    if (role === 'down' || role === 'starting') return;
    const { history = '', term } = disk.membership ?? NEVER_A_MEMBER;
    const stream = { history, term, since: this.carriedOut?.primary?.since };
    const askedAt = this.#clock();
    const info = this.engine.info();
    const position = this.#health.observe(info, { askedAt, role, stream, source: 'aof', diskRefusesWrites: false });
    if (position) disk.writeMark(position);
    const settled = this.#durablePosition.observe(position && { at: askedAt, position, info, mark: disk.mark }, 'aof');
    if (settled) disk.update({ position: settled.position, mark: settled.mark });
    if (role === 'primary') this.#acks.add(askedAt, info.offset, info.replicas);
    this.#fence();
  }

  #fence(): void {
    const standing = this.assignment?.term === this.carriedOut?.term ? this.assignment : this.carriedOut;
    if (this.state !== 'primary' || !standing) return;
    const { stamp: renewedAt, voters, inSync } = standing;
    const { minReplicas } = this.#world;
    const now = this.#clock();
    this.#required = replicasRequired({
      now,
      renewedAt,
      leaseMs: leaseMsOf(standing),
      voters,
      inSync,
      acks: this.#acks,
      minReplicas,
      attached: this.#health.info,
    });
  }
}
