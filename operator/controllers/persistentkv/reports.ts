/** Polls the instance managers, apart from reconciling, so that a pod that does not answer holds up no other. */
import { MAX_INSTANCES } from '../../../crds/spec/replication.ts';
import { FRESH, MANAGER_ROUTES, reportSchema, type Report } from '../../../protocol/manager.ts';
import { messageOf } from '../../kube/api-error.ts';
import { canonical } from '../../kube/digest.ts';
import { keyOf, type Address, type Pod } from '../../kube/kinds.ts';
import { Queue, type QueueMeter } from '../../kube/queue.ts';
import { INSTANCE_LABEL } from '../../resources/identity.ts';
import type { Managers } from './managers.ts';
import { isPodReady, isRunning, serverStatusOf } from './pod-state.ts';
import { steadyPartOf } from './standby/lag.ts';

export type Contact =
  | { readonly kind: 'NotRunning' }
  /** The pod runs, and it is too early to say more. */
  | { readonly kind: 'Asking' }
  | { readonly kind: 'Silent'; readonly cause: string }
  | { readonly kind: 'Reported'; readonly report: Report };

export function reportOf(contact: Contact): Report | undefined {
  return contact.kind === 'Reported' ? contact.report : undefined;
}

export function isLoadingRestore(report: Report | undefined): boolean {
  return report?.restores?.some(({ phase }) => phase === 'Running') ?? false;
}

interface Target {
  /** What was learnt under another identity says nothing about the pod as it is now. */
  readonly identity: string;
  readonly instance: Address;
  readonly host: string;
  readonly uid: string | undefined;
  readonly ready: boolean;
  contact: Contact;
  failures: number;
  askedAt: number;
  /** When something was last expected of the pod, or undefined while nothing is. */
  unsettledAt?: number;
}

const CONCURRENT_POLLS = 64;
const TIMEOUT_MS = 2000;
const FAST_MS = 150;
const SLOW_MS = 3000;
/** One lost packet must not change a healthy instance's status. */
const FAILURES_BEFORE_SILENT = 3;

/** All that can change a decision. Memory use cannot by itself, and disk use only by whole percents. */
function fingerprintOf(contact: Contact): string {
  if (contact.kind !== 'Reported') return canonical(contact);
  const { volume, member, standby } = contact.report;
  const part = member && [member.state, member.synced, member.history, member.voters];
  const coarse = volume && { ...volume, used: Math.floor((100 * volume.used) / volume.size) };
  return canonical({
    ...contact.report,
    usedMemory: undefined,
    volume: coarse,
    member: part,
    standby: standby && steadyPartOf(standby),
  });
}

/** The key of one pod of an instance. */
export function memberKeyOf(instance: Address, ordinal: number): string {
  return `${keyOf(instance)}/${ordinal}`;
}

export class Reports {
  readonly #managers: Managers;
  readonly #changed: (key: string) => void;
  readonly #targets = new Map<string, Target>();
  readonly #queue: Queue;

  constructor(managers: Managers, changed: (key: string) => void, meter?: QueueMeter) {
    this.#managers = managers;
    this.#changed = changed;
    this.#queue = new Queue({
      workers: CONCURRENT_POLLS,
      retry: { firstMs: SLOW_MS, maxMs: SLOW_MS },
      handle: (key) => this.#poll(key),
      meter,
    });
  }

  /** Follows this pod from now on, or none, and returns what is known of it. */
  follow(key: string, pod: Pod | undefined): Contact {
    const host = pod?.status?.podIP;
    if (!pod || !host || !isRunning(pod)) {
      this.#targets.delete(key);
      return { kind: 'NotRunning' };
    }
    const ready = isPodReady(pod);
    const identity = [pod.metadata.uid, host, serverStatusOf(pod)?.restartCount, ready].join();
    const known = this.#targets.get(key);
    if (known?.identity === identity) return known.contact;
    const contact = { kind: 'Asking' } as const;
    const { namespace, labels, uid } = pod.metadata;
    const instance = { namespace, name: labels?.[INSTANCE_LABEL] ?? '' };
    this.#targets.set(key, { identity, instance, host, uid, ready, contact, failures: 0, askedAt: 0 });
    this.#queue.add(key);
    return contact;
  }

  /** Follows none of an instance's pods from this ordinal on. */
  forget(instance: Address, first: number): void {
    for (let ordinal = first; ordinal < MAX_INSTANCES; ordinal++) this.#targets.delete(memberKeyOf(instance, ordinal));
  }

  /** Polls quickly while a change is expected, and ever less so if it does not come. */
  expectChange(key: string, expected: boolean): void {
    const target = this.#targets.get(key);
    if (!target) return;
    const wasSettled = target.unsettledAt === undefined;
    target.unsettledAt = expected ? performance.now() : undefined;
    if (expected && wasSettled) this.#queue.add(key);
  }

  /** Asks now, for a decision that must not rest on an answer that is seconds old. */
  async fresh(key: string): Promise<Contact> {
    const target = this.#targets.get(key);
    return target ? this.#ask(key, target, `${MANAGER_ROUTES.report}?${FRESH}`) : { kind: 'NotRunning' };
  }

  async stop(): Promise<void> {
    const stopped = this.#queue.stop();
    this.#managers.close();
    await stopped;
  }

  async #poll(key: string): Promise<number | undefined> {
    const target = this.#targets.get(key);
    if (!target) return undefined;
    await this.#ask(key, target, MANAGER_ROUTES.report);
    if (target.contact.kind === 'Asking') return FAST_MS;
    const waited = performance.now() - (target.unsettledAt ?? -Infinity);
    return Math.min(SLOW_MS, Math.max(FAST_MS, waited / 10));
  }

  async #ask(key: string, target: Target, route: string): Promise<Contact> {
    const askedAt = performance.now();
    const contact = await this.#fetch(target, route).then(
      (report): Contact => ({ kind: 'Reported', report }),
      (error: unknown): Contact => ({ kind: 'Silent', cause: messageOf(error) }),
    );
    if (askedAt < target.askedAt) return contact;
    target.askedAt = askedAt;
    target.failures = contact.kind === 'Silent' ? target.failures + 1 : 0;
    const isTolerated = target.ready && target.failures > 0 && target.failures < FAILURES_BEFORE_SILENT;
    const stillSilent = contact.kind === 'Silent' && target.contact.kind === 'Silent';
    if (isTolerated || stillSilent) return contact;
    const matters = fingerprintOf(contact) !== fingerprintOf(target.contact);
    target.contact = contact;
    if (matters) this.#changed(key);
    return contact;
  }

  async #fetch({ instance, host, uid }: Target, route: string): Promise<Report> {
    const answer = await this.#managers.call({ instance, host, method: 'GET', route, timeoutMs: TIMEOUT_MS });
    const { data: report } = reportSchema.safeParse(answer);
    if (!report) throw new Error('its answer is not a report');
    if (report.podUid !== uid) throw new Error('another pod answers at its address');
    return report;
  }
}
