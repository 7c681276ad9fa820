/**
 * The members' part in a standby and in a stop of writes, on top of a World. They decide by the real rules. The source
 * is a counter: the moment that data has reached is the number of the source's writes in it.
 */
import type { Policy } from '../../protocol/manager.ts';
import type { Copy, Heritage, Promotion } from '../../protocol/standby.ts';
import { CopyTracker } from '../../server/manager/standby/copy-tracker.ts';
import { earlierOf, hasCopy, isStandby, stepOf, stopOf, takesWrites } from '../../server/manager/standby/rules.ts';
import type { Disk } from './disk.ts';
import type { Log } from './engine.ts';
import type { Node } from './node.ts';
import type { Extension, World } from './world.ts';

export const STANDBY_RULES = { isStandby, stopOf, earlierOf };
export type StandbyRules = typeof STANDBY_RULES;

type Mounted = Pick<Policy, 'standby' | 'stopWrites'>;

interface Content {
  readonly ofSource: number;
  readonly hasOwn: boolean;
}

interface Stored {
  standby?: Copy;
  promotion?: Promotion;
}

interface Run {
  readonly tracker: CopyTracker;
  /** Of the role that it last took. */
  term?: number;
  isFed?: boolean;
}

export class StandbyModel implements Extension {
  standby = true;
  stopWrites: string | undefined;
  sourceIsUp = true;
  promotions = 0;
  readonly #world: World;
  readonly #rules: StandbyRules;
  readonly #policies = new Map<Node, Mounted>();
  readonly #contents = new WeakMap<Log, Content>();
  readonly #stored = new WeakMap<Disk, Stored>();
  readonly #runs = new Map<string, Run>();
  /** The first term whose primary has told its standbys of the stop. */
  #stoppedInTerm = Infinity;

  constructor(world: World, rules: StandbyRules) {
    this.#world = world;
    this.#rules = rules;
    for (const node of world.nodes) this.mount(node);
  }

  /** The kubelet gives this pod the policy as it is now. */
  mount(node: Node): void {
    this.#policies.set(node, { standby: this.standby ? {} : undefined, stopWrites: this.stopWrites });
  }

  heritageOf(node: Node): Heritage | undefined {
    const { promotion } = this.#storedOf(node);
    return node.state === 'primary' ? (this.#runOf(node).tracker.reached ?? (promotion && { promotion })) : undefined;
  }

  turn(node: Node): boolean {
    const [run, stored] = [this.#runOf(node), this.#storedOf(node)];
    this.#checkClaims(node, run, stored);
    if (node.state === 'replica') this.#inherit(node, run, stored);
    if (node.state !== 'primary') return false;
    if (run.term !== node.carriedOut?.term) run.tracker.reset(run.tracker.reached?.copy);
    run.term = node.carriedOut?.term;
    return this.#lead(node, run, stored);
  }

  seeWrite(node: Node, write: Log): void {
    const run = this.#runOf(node);
    const { ofSource, hasOwn } = this.#contentOf(write.before);
    this.#contents.set(write, run.isFed ? { ofSource: ofSource + 1, hasOwn } : { ofSource, hasOwn: true });
    if (run.isFed) {
      run.tracker.expect([{ offset: node.engine.copy.offset, copy: { reached: ofSource + 1 } }]);
      if (hasOwn) this.#object(`copied over: ${node.name} follows the source, and has writes of its own`);
    } else if (this.standby) {
      this.#object(`not read-only: ${node.name} took a client's write`);
    } else if (write.term >= this.#stoppedInTerm) {
      this.#object(`not stopped: ${node.name} took a write after the stop was published`);
    }
  }

  /** Answers whether a write is on its way to the engine, from the source or from a client. */
  #lead(node: Node, run: Run, stored: Stored): boolean {
    const policy = this.#policies.get(node) ?? {};
    const facts = { isStandby: this.#rules.isStandby(policy, node.assignment), copy: stored.standby };
    const step = stepOf({ ...facts, keys: node.log?.length ?? 0, isReplacing: false, mayStartEmpty: true });
    run.isFed = facts.isStandby && policy.standby !== undefined && this.sourceIsUp;
    if (step === 'promote') {
      stored.promotion = { at: this.#world.time, reached: run.tracker.reached?.copy.reached };
      stored.standby = undefined;
      this.promotions++;
    } else if (run.isFed && !hasCopy(stored.standby)) {
      stored.standby = { reached: 0 };
    }
    if (!facts.isStandby) run.tracker.reset(undefined);
    else this.#observe(node, run, stored);

    const stop = this.#rules.stopOf(policy, node.assignment);
    if (stop !== undefined) this.#stoppedInTerm = Math.min(this.#stoppedInTerm, run.term ?? Infinity);
    return run.isFed || (takesWrites(facts) && stop === undefined);
  }

  #inherit(node: Node, run: Run, stored: Stored): void {
    const { term, primary } = node.assignment ?? {};
    if (!primary) return;
    const { copy, offset = 0, promotion } = primary.heritage ?? {};
    if (run.term !== term) {
      run.tracker.reset(this.#rules.earlierOf(run.tracker.reached?.copy, copy));
      stored.standby = this.#rules.earlierOf(stored.standby, copy);
    }
    run.term = term;
    if (copy && hasCopy(copy)) {
      run.tracker.expect([{ offset, copy }]);
      if (node.describe().synced) this.#observe(node, run, stored);
    } else {
      run.tracker.reset(copy);
      Object.assign(stored, { standby: copy, promotion });
    }
  }

  #observe({ engine }: Node, { tracker }: Run, stored: Stored): void {
    stored.standby = tracker.observe(engine.info(), 'aof', this.#world.time) ?? stored.standby;
  }

  #checkClaims({ name, log, disk }: Node, { tracker }: Run, stored: Stored): void {
    const isTooLate = (copy: Copy | undefined, data: Log | undefined): boolean =>
      (copy?.reached ?? 0) > this.#contentOf(data).ofSource;
    if (isTooLate(tracker.reached?.copy, log) || isTooLate(stored.standby, disk.log)) {
      this.#object(`claims too much: ${name} names a moment that its data has not reached`);
    }
  }

  #contentOf(log: Log | undefined): Content {
    return (log && this.#contents.get(log)) ?? { ofSource: 0, hasOwn: false };
  }

  #storedOf({ disk }: Node): Stored {
    const stored = this.#stored.get(disk) ?? {};
    this.#stored.set(disk, stored);
    return stored;
  }

  #runOf(node: Node): Run {
    const run = this.#runs.get(node.run) ?? { tracker: new CopyTracker(this.#storedOf(node).standby) };
    this.#runs.set(node.run, run);
    return run;
  }

  #object(violation: string): void {
    this.#world.referee.violations.push(violation);
  }
}
