/** One round: write, let a fault land at the chosen moment, start again, and audit what is served. */
import { appendFile, readdir } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Redis } from 'ioredis';
import { encodeCommand } from '../../server/formats/testing/logs.ts';
import { messageOf } from '../../server/io/errors.ts';
import { resolveChain } from '../../server/recovery/chain.ts';
import { readAofFolder } from '../../server/recovery/folder.ts';
import { layoutOf } from '../../server/volume/layout.ts';
import { infoOf, untilInfo } from '../integration/support/data.ts';
import { LoopDisk } from '../integration/support/loop-disk.ts';
import { until } from '../integration/support/until.ts';
import { BareSubject } from './bare.ts';
import { DiskSpeed } from './disk-speed.ts';
import { audit, readContents } from './ledger.ts';
import { ManagedSubject } from './managed.ts';
import { draw, type Scenario } from './scenario.ts';
import type { Subject } from './subject.ts';
import { everysecWindowMs, judge, type Failure, type Loss } from './verdict.ts';
import { Writer } from './writer.ts';

export const SUBJECTS = ['managed', 'bare'] as const;
export type SubjectName = (typeof SUBJECTS)[number];

export interface Outcome {
  readonly subject: SubjectName;
  readonly scenario: Scenario;
  readonly acknowledged: number;
  /** Whether a fork's or a repair's work was under way as the fault landed. */
  readonly landedInside: boolean;
  readonly failure?: Failure;
  readonly detail?: string;
  readonly loss?: Loss;
  /** Only of a round that failed. */
  readonly log?: readonly string[];
}

/** Enough for every key to exist, and so for a fork to take its full time. */
const FIRST_WRITES = 60;
const RESUME_WITHIN_MS = 15_000;

export async function runRound(name: SubjectName, scenario: Scenario): Promise<Outcome> {
  await using disk = await LoopDisk.create();
  await using subject =
    name === 'bare' ? new BareSubject(scenario, disk.mount) : await ManagedSubject.create(scenario, disk.mount);
  await using speed = new DiskSpeed();
  const round = new Round(scenario, disk, speed, subject);
  try {
    const result = await round.play();
    return { subject: name, scenario, ...result, log: result.failure && subject.log };
  } catch (error) {
    throw new Error(`${messageOf(error)}\n${subject.log.slice(-40).join('\n')}`, { cause: error });
  } finally {
    await round.end();
  }
}

class Round {
  readonly #scenario: Scenario;
  readonly #disk: LoopDisk;
  readonly #speed: DiskSpeed;
  readonly #subject: Subject;
  readonly #writer: Writer;
  /** Writes acknowledged before this are in a snapshot. */
  #savedAt = 0;
  /** From when on the AOF stopped being kept, if it did. */
  #logEndedAt = Infinity;
  #promisedUntil = 0;
  #struckAt = 0;
  #landedInside = false;
  #resumed = true;

  constructor(scenario: Scenario, disk: LoopDisk, speed: DiskSpeed, subject: Subject) {
    this.#scenario = scenario;
    this.#disk = disk;
    this.#speed = speed;
    this.#subject = subject;
    this.#writer = new Writer(subject, scenario.seed);
  }

  async play(): Promise<Omit<Outcome, 'subject' | 'scenario'>> {
    const { moment, fault, writeMs, landingMs } = this.#scenario;
    const control = await this.#prepare();
    this.#writer.start();
    await sleep(writeMs);
    if (moment === 'recovery') {
      await this.#faultInRecovery();
    } else {
      await this.#begin(control);
      await sleep(landingMs);
      await (fault === 'fullDisk' ? this.#fillDisk() : this.#strike(fault));
    }
    const acknowledged = this.#writer.acknowledgedAt.filter((at) => at < Infinity).length;
    return { acknowledged, landedInside: this.#landedInside, ...(await this.#restartAndAudit()) };
  }

  async end(): Promise<void> {
    await Promise.all([this.#writer.stop(), this.#subject.kill(() => Promise.resolve())]);
  }

  async #prepare(): Promise<Redis> {
    const { mode, rewriteFirst } = this.#scenario;
    await this.#subject.spawn();
    const control = await this.#subject.connect();
    await until(() => this.#subject.hasApplied(), Boolean);
    if (rewriteFirst) await finishFork(control, 'BGREWRITEAOF', 'aof_rewrite_in_progress');
    await this.#writer.writeAtOnce(FIRST_WRITES);
    if (mode === 'RDB') {
      this.#savedAt = performance.now();
      await finishFork(control, 'BGSAVE', 'rdb_bgsave_in_progress');
      if ((await infoOf(control, 'rdb_last_bgsave_status')) !== 'ok') throw new Error('The first snapshot failed.');
    }
    return control;
  }

  async #begin(control: Redis): Promise<void> {
    const { seed, moment, nextMode } = this.#scenario;
    if (moment === 'save') await control.call('BGSAVE');
    if (moment === 'rewrite') await control.call('BGREWRITEAOF');
    if (moment !== 'modeChange') return;
    if (nextMode === 'RDB') this.#logEndedAt = performance.now();
    await this.#subject.changeMode(nextMode);
    // The manager first tries the policy out, which takes a time that depends on the machine.
    if (draw(seed, 'fromFork') < 0.8) {
      await until(async () => (await this.#isForking()) || this.#subject.hasApplied(), Boolean);
    }
  }

  async #fillDisk(): Promise<void> {
    const { fillings, fullMs, ending } = this.#scenario;
    for (let filling = 1; filling <= fillings; filling++) {
      await this.#disk.fill();
      if (filling === 1) this.#landedInside = await this.#isForking();
      await sleep(fullMs);
      if (ending === 'killWhileFull' && filling === fillings) break;
      await this.#disk.free();
      this.#resumed &&= await this.#writer.advancesWithin(RESUME_WITHIN_MS);
      await sleep(fullMs / 4);
    }
    await this.#strike(ending === 'killWhileFull' ? 'kill' : ending);
  }

  async #strike(how: 'kill' | 'powerCut' | 'stop'): Promise<void> {
    const { mode, fsync, fault } = this.#scenario;
    const isLogged = mode !== 'RDB' || (await this.#subject.hasApplied().catch(() => false));
    const stopped = this.#writer.stop();
    if (how === 'stop') {
      await this.#subject.stop();
      this.#struckAt = performance.now();
      this.#promisedUntil = Infinity;
    } else {
      this.#struckAt = performance.now();
      await this.#crash(how, async () => {
        if (fault !== 'fullDisk') this.#landedInside = await this.#isForking();
      });
      const window = everysecWindowMs(this.#speed.slowestFsyncMs);
      // An answer that was on its way at the fault is read after it, and counts like any other.
      const loggedUntil = fsync === 'always' ? this.#logEndedAt : Math.min(this.#logEndedAt, this.#struckAt) - window;
      this.#promisedUntil = Math.max(this.#savedAt, isLogged ? loggedUntil : 0);
    }
    await stopped;
  }

  async #crash(how: 'kill' | 'powerCut', observe: () => Promise<void>): Promise<void> {
    await this.#subject.kill(async () => {
      await observe();
      if (how === 'powerCut') await this.#disk.cutPower();
    });
    if (how === 'powerCut') await this.#disk.powerOn();
  }

  /** A first crash leaves a torn tail, and the fault lands on the start that repairs it. */
  async #faultInRecovery(): Promise<void> {
    const { seed, fault, landingMs } = this.#scenario;
    await this.#strike('kill');
    const torn = (await this.#lastIncrement()).path;
    const command = encodeCommand('RPUSH', 'entries', 'x'.repeat(9000));
    await appendFile(torn, command.subarray(0, 1 + draw(seed, 'tear') * (command.length - 2)), { flush: true });
    const tornSize = (await this.#lastIncrement()).size;
    if (fault === 'fullDisk') {
      this.#landedInside = true;
      return this.#disk.fill();
    }

    const repairing = Promise.withResolvers<void>();
    {
      using _ = this.#subject.onRepair(repairing.resolve);
      await this.#subject.spawn();
      await Promise.race([repairing.promise, sleep(RESUME_WITHIN_MS, undefined, { ref: false })]);
    }
    await sleep(landingMs);
    await this.#crash(fault, async () => {
      this.#landedInside = (await this.#lastIncrement()).size === tornSize;
    });
  }

  async #restartAndAudit(): Promise<Pick<Outcome, 'failure' | 'detail' | 'loss'>> {
    const { seed, fault, fullMs } = this.#scenario;
    await this.#subject.spawn();
    // A disk that is still full stays so for the first part of the start.
    const freed = fault === 'fullDisk' ? sleep(fullMs * 2).then(() => this.#disk.free()) : undefined;
    const served = await this.#subject.connect().then(readContents).catch(messageOf);
    await freed;
    if (typeof served === 'string') return { failure: 'noRestart', detail: served };

    const found = audit(seed, served);
    const { acknowledgedAt, lostOnTheWay } = this.#writer;
    const times = { promisedUntil: this.#promisedUntil, struckAt: this.#struckAt };
    const { failure, loss } = judge({ audit: found, acknowledgedAt, lostOnTheWay, ...times });
    const detail = `${found.prefix} of ${acknowledgedAt.length} writes are in order, in a list of ${served.entries.length}.`;
    if (failure !== undefined) return { failure, detail, loss };
    if (!this.#resumed) return { failure: 'noWrites', detail: 'Writes did not resume when space returned.', loss };
    if (!(await this.#takesWrites())) {
      return { failure: 'noWrites', detail: 'It takes no writes after the restart.', loss };
    }
    return { loss };
  }

  #takesWrites(): Promise<boolean> {
    const write = async (): Promise<string> => (await this.#subject.connect()).set('after', 'the restart');
    return until(write, Boolean, RESUME_WITHIN_MS / 1000).then(Boolean, () => false);
  }

  async #isForking(): Promise<boolean> {
    return (await readdir(this.#disk.mount)).some((name) => name.startsWith('temp-'));
  }

  async #lastIncrement(): Promise<{ readonly path: string; readonly size: number }> {
    const file = resolveChain(await readAofFolder(layoutOf(this.#disk.mount))).links.at(-1)?.file;
    if (file === undefined) throw new Error('The volume has no AOF.');
    return file;
  }
}

async function finishFork(control: Redis, command: string, progressField: string): Promise<void> {
  await control.call(command);
  await untilInfo(control, progressField, '0');
}
