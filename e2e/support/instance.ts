import assert from 'node:assert/strict';
import type { V1Pod } from '@kubernetes/client-node';
import { API_VERSION, KIND, PAUSED_ANNOTATION } from '../../crds/names.ts';
import type { SpecInput } from '../../crds/persistentkv.ts';
import type { Condition, ConditionType } from '../../crds/status.ts';
import { MANAGER_PORT, MANAGER_ROUTES, reportSchema, type Report } from '../../protocol/manager.ts';
import { readApi } from './api.ts';
import { Cli } from './cli.ts';
import { CLIENT, startClientPod } from './client-pod.ts';
import { eventually, type WaitOptions } from './eventually.ts';
import type { PersistentKV } from './kinds.ts';
import type { RunOptions } from './kubectl.ts';
import type { Namespace } from './namespace.ts';
import { flushServiceRules } from './service-rules.ts';
import { forBusyMachine } from './timings.ts';

/** For waits that only read the resource, which starts no process. */
const OFTEN: WaitOptions = { intervalMs: 150 };

export const ENGINES = ['valkey', 'redis'] as const;

/** Differs after a new pod, or a new container in the same pod. */
interface Incarnation {
  readonly podUid: string | undefined;
  readonly restarts: number | undefined;
}

/** One PersistentKV, as its user sees it. */
export class Instance {
  readonly namespace: Namespace;
  readonly name: string;
  readonly podName: string;
  readonly claimName: string;
  /** Commands from another pod, through the Service, with the password in NAME-auth or the spec's own Secret. */
  readonly service: Cli;
  /** The same, from within the server container. */
  readonly local: Cli;

  constructor(namespace: Namespace, name: string) {
    this.namespace = namespace;
    this.name = name;
    this.podName = `${name}-0`;
    this.claimName = `data-${name}-0`;
    const password = (): Promise<string> => this.password();
    const fromClientPod = async (command: readonly string[], input: string): Promise<string> => {
      await startClientPod(namespace);
      return namespace.exec(CLIENT, CLIENT, command, { input });
    };
    this.service = new Cli(fromClientPod, name, password);
    this.local = new Cli((command, input) => this.exec(command, { input }), '127.0.0.1', password);
  }

  /** Applies a whole spec, with a small volume unless it names one. It does not wait. */
  async apply(spec: Partial<SpecInput> = {}): Promise<void> {
    const metadata = { name: this.name };
    await this.namespace.apply({
      apiVersion: API_VERSION,
      kind: KIND,
      metadata,
      spec: { storage: { size: '1Gi' }, ...forBusyMachine(spec) },
    });
  }

  /** Merges into the spec: null removes a field. It does not wait. */
  async patch(spec: object): Promise<void> {
    await this.namespace.patch('pkv', this.name, { spec: forBusyMachine(spec) });
  }

  async setPaused(paused: boolean): Promise<void> {
    await this.namespace.patch('pkv', this.name, {
      metadata: { annotations: { [PAUSED_ANNOTATION]: paused ? 'true' : null } },
    });
  }

  get(): Promise<PersistentKV> {
    return this.namespace.get('pkv', this.name);
  }

  pod(): Promise<V1Pod> {
    return this.namespace.get('pod', this.podName);
  }

  async incarnation(): Promise<Incarnation> {
    const { metadata, status } = await this.pod();
    return {
      podUid: metadata?.uid,
      restarts: status?.containerStatuses?.find(({ name }) => name === 'server')?.restartCount,
    };
  }

  async password(): Promise<string> {
    const generated = `${this.name}-auth`;
    return this.namespace.secret((await this.get()).spec.auth?.secretName ?? generated, 'password');
  }

  /** The condition now. It throws unless the operator has judged the current generation. */
  async condition(type: ConditionType): Promise<Condition> {
    return conditionOf(await this.get(), type);
  }

  waitFor(
    type: ConditionType,
    status: Condition['status'] = 'True',
    expected: WaitOptions & { reason?: string } = {},
  ): Promise<Condition> {
    const { reason } = expected;
    const check = async (): Promise<Condition> => {
      const condition = await this.condition(type);
      assert.ok(
        condition.status === status && (reason === undefined || condition.reason === reason),
        JSON.stringify(condition),
      );
      return condition;
    };
    return eventually(`${this.name} to have ${type}=${status}${reason ? ` (${reason})` : ''}`, check, {
      ...OFTEN,
      ...expected,
    });
  }

  /** Waits until the current spec is Ready and PolicyApplied, and a client gets through the Service. */
  async settled(waitOptions?: WaitOptions): Promise<void> {
    const check = async (): Promise<void> => {
      const resource = await this.get();
      for (const type of ['Ready', 'PolicyApplied'] as const) {
        const condition = conditionOf(resource, type);
        assert.ok(condition.status === 'True', JSON.stringify(condition));
      }
      await flushServiceRules(this.namespace, this.name);
      assert.equal(await this.service.send('PING'), 'PONG');
    };
    await eventually(`${this.name} to settle`, check, { ...OFTEN, ...waitOptions });
  }

  /** Runs a program in the server container. */
  exec(command: readonly string[], options?: RunOptions): Promise<string> {
    return this.namespace.exec(this.podName, 'server', command, options);
  }

  logs(): Promise<string> {
    return this.namespace.kubectl(['logs', this.podName, '--container=server']);
  }

  /** What the instance manager says, asked directly. */
  async report(podName: string = this.podName): Promise<Report> {
    return reportSchema.parse(JSON.parse(await this.#askManager(MANAGER_ROUTES.report, podName)));
  }

  metrics(podName: string = this.podName): Promise<string> {
    return this.#askManager(MANAGER_ROUTES.metrics, podName);
  }

  #askManager(route: string, podName: string): Promise<string> {
    const pod = `/api/v1/namespaces/${this.namespace.name}/pods/${podName}:${MANAGER_PORT}`;
    return readApi(`${pod}/proxy${route}`);
  }

  /** Differs after any restart, also one of the engine alone within its container. */
  async runId(): Promise<string> {
    const { run_id: runId } = await this.local.info();
    assert.ok(runId, 'INFO has no run_id');
    return runId;
  }

  /** Deletes the pod with its grace period, and waits until the next one serves. */
  async restart(): Promise<void> {
    await this.namespace.deletePods([this.podName]);
    await this.settled();
  }

  /** Stops the pod, does something, and has the operator bring it back. It does not wait for that. */
  async whileStopped(work: () => Promise<void>, { graceSeconds = -1 } = {}): Promise<void> {
    await this.setPaused(true);
    await this.namespace.kubectl(['scale', 'statefulset', this.name, '--replicas=0']);
    await this.namespace.kubectl([
      'delete',
      'pod',
      this.podName,
      '--ignore-not-found',
      `--grace-period=${graceSeconds}`,
    ]);
    await work();
    await this.setPaused(false);
  }
}

function conditionOf({ metadata, status }: PersistentKV, type: ConditionType): Condition {
  const condition = status?.conditions?.find((candidate) => candidate.type === type);
  const isCurrent = condition !== undefined && condition.observedGeneration === metadata.generation;
  assert.ok(isCurrent, `no ${type} for generation ${metadata.generation}: ${JSON.stringify(condition)}`);
  return condition;
}

/** Applies a PersistentKV and waits until it serves. */
export async function createInstance(
  namespace: Namespace,
  name: string,
  spec: Partial<SpecInput> = {},
): Promise<Instance> {
  const instance = new Instance(namespace, name);
  await Promise.all([instance.apply(spec), startClientPod(namespace)]);
  await instance.settled();
  return instance;
}
