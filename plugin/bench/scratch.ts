/** The instances that a benchmark runs on, and its client. They are new, and have random names. */
import { randomBytes } from 'node:crypto';
import { GROUP } from '../../crds/names.ts';
import type { SpecInput } from '../../crds/persistentkv.ts';
import { EVENT, POD, type Pod } from '../../operator/kube/kinds.ts';
import { nameOf } from '../../operator/resources/identity.ts';
import { JOB_NAME_LABEL } from '../../operator/resources/jobs/identity.ts';
import { JOB } from '../../operator/resources/jobs/kinds.ts';
import { PERSISTENT_KV, type PersistentKV } from '../../operator/resources/persistentkv.ts';
import { UNPRIVILEGED } from '../../operator/resources/pod-template.ts';
import { explainQuota } from '../../operator/resources/quota-refusal.ts';
import { currentCondition } from '../cluster/instances.ts';
import type { Draft, Kubectl } from '../cluster/kubectl.ts';
import { poll } from '../cluster/poll.ts';
import { UNSEEN } from '../cluster/runs.ts';
import type { Note } from '../terminal/progress.ts';
import { POLICIES, type PolicyName } from './policies.ts';

export const CLIENT_CONTAINER = 'client';

const RUN_LABEL = `${GROUP}/bench`;
/** The same on pods, where the operator's own prefix is refused. */
const POD_LABEL = 'persistentkv-bench';
/** The client's Job owns the instances, so they go by themselves after this long if the plugin was killed. */
const LIFETIME_SECONDS = 2 * 3600;
const START_MS = 600_000;

export interface Subject {
  readonly policy: PolicyName;
  readonly instance: PersistentKV;
  readonly pod: string;
  readonly node: string | undefined;
  /** The client's variable that holds its password. */
  readonly passwordVariable: string;
}

export interface BenchSetup {
  readonly subjects: readonly Subject[];
  readonly client: Pod;
}

function variableOf({ metadata }: PersistentKV): string {
  return metadata.name.toUpperCase().replaceAll('-', '_');
}

export class Scratch {
  readonly name = `pkv-bench-${randomBytes(3).toString('hex')}`;
  readonly selector = `${RUN_LABEL}=${this.name}`;
  readonly #kubectl: Kubectl;
  /** Nodes differ, so the instances keep together, and the client keeps away from them. */
  readonly #nearInstances = {
    preferredDuringSchedulingIgnoredDuringExecution: [
      {
        weight: 100,
        podAffinityTerm: {
          topologyKey: 'kubernetes.io/hostname',
          labelSelector: { matchLabels: { [POD_LABEL]: this.name } },
        },
      },
    ],
  };

  constructor(kubectl: Kubectl) {
    this.#kubectl = kubectl;
  }

  draftOf(policy: PolicyName, base: SpecInput): Draft {
    const affinity = { nodeAffinity: base.pod?.affinity?.nodeAffinity, podAffinity: this.#nearInstances };
    const spec: SpecInput = {
      ...base,
      storage: { ...base.storage, whenDeleted: 'Delete' },
      persistence: POLICIES[policy].persistence,
      pod: { ...base.pod, affinity, labels: { [POD_LABEL]: this.name }, terminationGracePeriodSeconds: 5 },
    };
    return { metadata: { name: `${this.name}-${policy}`, labels: { [RUN_LABEL]: this.name } }, spec };
  }

  async start(policies: readonly PolicyName[], base: SpecInput, note: Note): Promise<BenchSetup> {
    const made: [PolicyName, PersistentKV][] = [];
    for (const policy of policies) {
      made.push([policy, await this.#kubectl.create(PERSISTENT_KV, this.draftOf(policy, base))]);
    }
    const deadline = performance.now() + START_MS;
    const waitFor = (blocker: string): undefined => {
      if (performance.now() > deadline) {
        throw new Error(`The scratch pods did not start in ${START_MS / 60_000} minutes. ${blocker}`);
      }
      note(blocker);
    };
    const pods = await this.#untilReady(waitFor);
    const subjects = made.map(([policy, instance]): Subject => {
      const pod = nameOf('pod', instance);
      const node = pods.find(({ metadata }) => metadata.name === pod)?.spec?.nodeName;
      return { policy, instance, pod, node, passwordVariable: variableOf(instance) };
    });
    return { subjects, client: await this.#startClient(subjects, pods[0], waitFor) };
  }

  remove(): Promise<void> {
    return this.#kubectl.uninterrupted().deleteAll([PERSISTENT_KV, JOB], this.selector);
  }

  async #untilReady(waitFor: (blocker: string) => undefined): Promise<Pod[]> {
    const kubectl = this.#kubectl;
    const look = (): Promise<PersistentKV[]> => kubectl.list(PERSISTENT_KV, `--selector=${this.selector}`);
    await poll(kubectl.signal, look, (instances) => {
      const conditions = instances.flatMap((one) => [
        currentCondition(one, 'Ready'),
        currentCondition(one, 'PolicyApplied'),
      ]);
      const pending = conditions.filter((condition) => condition?.status !== 'True');
      return pending.length === 0 ? true : waitFor(pending[0]?.message ?? UNSEEN);
    });
    return kubectl.list(POD, `--selector=${POD_LABEL}=${this.name}`);
  }

  /** It has the image and the identity of an instance's pod, so it may run wherever that may. */
  #clientOf(subjects: readonly Subject[], model: Pod | undefined): Draft {
    const { securityContext, imagePullSecrets, tolerations, nodeSelector, containers = [] } = model?.spec ?? {};
    const env = subjects.map(({ instance, passwordVariable }) => ({
      name: passwordVariable,
      valueFrom: { secretKeyRef: { name: nameOf('auth', instance), key: 'password' } },
    }));
    const { image, resources } = containers[0] ?? {};
    const command = ['sleep', String(LIFETIME_SECONDS)];
    const client = { name: CLIENT_CONTAINER, image, imagePullPolicy: 'IfNotPresent', command, env, resources };
    const pod = {
      restartPolicy: 'Never',
      terminationGracePeriodSeconds: 1,
      automountServiceAccountToken: false,
      securityContext,
      imagePullSecrets,
      tolerations,
      nodeSelector,
      affinity: { podAntiAffinity: this.#nearInstances },
      containers: [{ ...client, securityContext: UNPRIVILEGED }],
    };
    const limits = { backoffLimit: 0, activeDeadlineSeconds: LIFETIME_SECONDS, ttlSecondsAfterFinished: 0 };
    return {
      metadata: { name: this.name, labels: { [RUN_LABEL]: this.name } },
      spec: { ...limits, template: { spec: pod } },
    };
  }

  async #startClient(
    subjects: readonly Subject[],
    model: Pod | undefined,
    waitFor: (blocker: string) => undefined,
  ): Promise<Pod> {
    const kubectl = this.#kubectl;
    const { name, uid } = (await kubectl.create(JOB, this.#clientOf(subjects, model))).metadata;
    const ownerReferences = [{ apiVersion: JOB.apiVersion, kind: JOB.kind, name, uid }];
    for (const { instance } of subjects) {
      await kubectl.patch(PERSISTENT_KV, instance.metadata.name, { metadata: { ownerReferences } });
    }
    const look = async (): Promise<{ pod?: Pod; refusal?: string }> => {
      const [pod] = await kubectl.list(POD, `--selector=${JOB_NAME_LABEL}=${name}`);
      if (pod) return { pod };
      const refused = `--field-selector=involvedObject.uid=${uid},reason=FailedCreate`;
      return { refusal: (await kubectl.list(EVENT, refused).catch(() => [])).at(-1)?.message };
    };
    return poll(kubectl.signal, look, ({ pod, refusal }) => {
      if (pod?.status?.phase === 'Running') return pod;
      const why = refusal ? explainQuota(refusal, 'the number of --policies') : `See kubectl describe job ${name}`;
      return waitFor(`Waiting for the client. ${why}`);
    });
  }
}
