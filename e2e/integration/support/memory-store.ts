import type { Status } from '../../../crds/status.ts';
import type { InstanceStore } from '../../../operator/controllers/failover/instance-store.ts';
import type { MemberPod } from '../../../operator/controllers/failover/observed-state.ts';
import type { EventSpec } from '../../../operator/kube/events.ts';
import type { PersistentKV } from '../../../operator/resources/persistentkv.ts';
import { forBusyMachine } from '../../support/timings.ts';
import { parseSpec, type PartialSpec } from './manager.ts';

/** Stands in for the API server: it holds one PersistentKV, and refuses a write that starts from an old version. */
export class MemoryStore {
  instance: PersistentKV;
  /** Is told of each change, as a watch would be. */
  onChange: (() => void) | undefined;
  readonly events: EventSpec[] = [];
  #version = 0;

  constructor(spec: PartialSpec, status: Status) {
    const metadata = { namespace: 'test', name: 'kv', uid: 'uid', generation: 1, creationTimestamp: '' };
    this.instance = { metadata, spec: parseSpec(forBusyMachine(spec)), status };
  }

  setSpec(spec: PartialSpec): void {
    this.#save({ ...this.instance, spec: parseSpec(forBusyMachine(spec)) });
  }

  /** As another controller would. */
  amendStatus(fields: Status): void {
    this.#save({ ...this.instance, status: { ...this.instance.status, ...fields } });
  }

  annotate(name: string, value: string): void {
    const { metadata } = this.instance;
    this.#save({
      ...this.instance,
      metadata: { ...metadata, annotations: { ...metadata.annotations, [name]: value } },
    });
  }

  /** For one run of the operator, which `signal` ends. */
  connect(signal: AbortSignal, memberPodOf: (ordinal: number) => MemberPod): InstanceStore {
    return {
      signal,
      mayAct: () => true,
      list: () => [this.instance],
      get: () => this.instance,
      memberPodOf: (_, ordinal) => memberPodOf(ordinal),
      tokenOf: () => 'token',
      fetch: async () => this.instance,
      writeStatus: async (instance) => {
        signal.throwIfAborted();
        if (instance.metadata.resourceVersion !== this.instance.metadata.resourceVersion) throw new Error('Conflict');
        this.#save(instance);
      },
      moveService: async () => {},
      postEvent: async (_, event) => void this.events.push(event),
    };
  }

  #save(instance: PersistentKV): void {
    this.instance = { ...instance, metadata: { ...instance.metadata, resourceVersion: String(++this.#version) } };
    this.onChange?.();
  }
}
