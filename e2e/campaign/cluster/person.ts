/** Whoever is on call: reads the status all through a round, and acts only when it asks. */
import { ACCEPT_LOSS_ANNOTATION, PROMOTE_ANNOTATION } from '../../../crds/names.ts';
import type { DataLoss } from '../../../crds/spec/data-loss.ts';
import type { Status } from '../../../crds/status.ts';
import { restoreOf } from '../../support/backups.ts';
import type { Instance } from '../../support/instance.ts';
import type { Lane } from './scenario.ts';
import type { Statements } from './verdict.ts';

/** An election asks for a decision also while a member is merely on its way back. */
const DECIDE_AFTER_MS = 90_000;

export class Person {
  /** What was done, in words. */
  readonly actions: string[] = [];
  readonly #instance: Instance;
  readonly #lane: Lane;
  readonly #before: Status | undefined;
  readonly #dataLosses = new Map<string, DataLoss>();
  readonly #lossyElections = new Map<number, string>();
  #askedSince: number | undefined;

  constructor(instance: Instance, lane: Lane, before: Status | undefined) {
    this.#instance = instance;
    this.#lane = lane;
    this.#before = before;
  }

  get statements(): Statements {
    return { dataLosses: [...this.#dataLosses.values()], lossyElections: [...this.#lossyElections.values()] };
  }

  async look(): Promise<void> {
    const { status } = await this.#instance.get();
    const { dataLoss, replication } = status ?? {};
    if (dataLoss?.endedAt && dataLoss.id !== this.#before?.dataLoss?.id) this.#dataLosses.set(dataLoss.id, dataLoss);
    const { lastLoss } = replication ?? {};
    if (lastLoss && lastLoss.term !== this.#before?.replication?.lastLoss?.term) {
      this.#lossyElections.set(lastLoss.term, lastLoss.at);
    }
    if (dataLoss?.phase === 'Halted') await this.#answerHalt(dataLoss);
    this.#askedSince = replication?.election?.needsDecision ? (this.#askedSince ?? Date.now()) : undefined;
    if (Date.now() - (this.#askedSince ?? Infinity) > DECIDE_AFTER_MS) await this.#promote(status);
  }

  /** A restore that failed for an outage of the store is left alone: it must come right by itself. */
  async #answerHalt({ id }: DataLoss): Promise<void> {
    const instance = this.#instance;
    if (this.#lane.store === 'none') {
      await this.#once(`accepted loss ${id}`, () => this.#annotate(ACCEPT_LOSS_ANNOTATION, id));
    } else if (this.#lane.whenLost === 'Halt') {
      const restore = restoreOf(instance, `after-${id}`, { source: { latest: true } });
      await this.#once(`restored after loss ${id}`, () => instance.namespace.apply(restore));
    }
  }

  async #promote(status: Status | undefined): Promise<void> {
    const pod = status?.members?.find(({ role }) => role === 'Waiting')?.name;
    const value = `${pod}/${status?.replication?.term}`;
    if (pod) await this.#once(`promoted ${value}`, () => this.#annotate(PROMOTE_ANNOTATION, value));
  }

  async #once(action: string, act: () => Promise<void>): Promise<void> {
    if (this.actions.includes(action)) return;
    this.actions.push(action);
    await act();
  }

  #annotate(name: string, value: string): Promise<void> {
    return this.#instance.namespace.patch('pkv', this.#instance.name, { metadata: { annotations: { [name]: value } } });
  }
}
