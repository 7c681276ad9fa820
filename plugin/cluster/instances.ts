/** Finds an instance, its pods and its Secrets. */
import type { Condition, ConditionType } from '../../crds/status.ts';
import { POD, SECRET, type Pod } from '../../operator/kube/kinds.ts';
import { nameOf, selectorOf } from '../../operator/resources/identity.ts';
import {
  conditionOf,
  isAsleep,
  isPaused,
  PERSISTENT_KV,
  type PersistentKV,
} from '../../operator/resources/persistentkv.ts';
import { SERVER_CONTAINER } from '../../operator/resources/pod-template.ts';
import { tokenIn } from '../../operator/resources/secrets.ts';
import type { Kubectl } from './kubectl.ts';
import { poll } from './poll.ts';

/** The name in `orders`, `pkv/orders`, or what `kubectl get -o name` prints. */
export function plainName(reference: string): string {
  return reference.replace(/^(pkv|persistentkv)\w*(\.persistentkv\.io)?\//i, '');
}

export async function getInstance(kubectl: Kubectl, reference: string, flag = '--namespace'): Promise<PersistentKV> {
  const name = plainName(reference);
  const instance = await kubectl.find(PERSISTENT_KV, { name });
  if (instance) return instance;
  const others = (await kubectl.list(PERSISTENT_KV).catch(() => [])).map(({ metadata }) => metadata.name);
  const next = others.length > 0 ? `It has ${others.slice(0, 10).join(', ')}.` : `Name another with ${flag}.`;
  throw new Error(`There is no PersistentKV "${name}" in this namespace. ${next}`);
}

export function requireNotPaused(instance: PersistentKV): void {
  const { name } = instance.metadata;
  if (isPaused(instance)) throw new Error(`${name} is paused, so no change would reach its pod. Resume it first.`);
}

export function requireAwake(instance: PersistentKV): void {
  const { name } = instance.metadata;
  if (!isAsleep(instance)) return;
  throw new Error(
    `${name} is hibernated. To wake it: kubectl patch pkv ${name} --type merge -p '{"spec":{"hibernate":false}}'`,
  );
}

/** For a command that would replace the data, which only a standby's source may do. */
export function requireNotStandby({ metadata: { name }, spec }: PersistentKV, action: string): void {
  if (!spec.standby) return;
  throw new Error(
    `${name} is a standby, so its data comes only from its source. ${action} the source, and the standby follows. Or promote it first: kubectl pkv promote ${name}`,
  );
}

/** Its server container runs. The pod's phase would not tell: it is Pending while a sidecar cannot start. */
export function hasServer({ status }: Pod): boolean {
  const server = status?.containerStatuses?.find(({ name }) => name === SERVER_CONTAINER);
  return status?.phase === 'Running' || server?.state?.running !== undefined;
}

export function podsOf(kubectl: Kubectl, instance: PersistentKV): Promise<Pod[]> {
  return kubectl.list(POD, `--selector=${selectorOf(instance)}`);
}

/** The pod that the user named, by its name or its number, or else the primary. */
export function memberOf(instance: PersistentKV, member?: string): string {
  const {
    metadata: { name },
    status,
  } = instance;
  requireAwake(instance);
  if (member === undefined) {
    if (status?.primary !== undefined) return status.primary;
    throw new Error(`${name} has no primary now. See kubectl pkv status ${name}.`);
  }
  const ordinal = new RegExp(`^(?:(?:pod/)?${name}-)?(\\d+)$`).exec(member)?.[1];
  if (ordinal === undefined) throw new Error(`"${member}" is not a pod of ${name}. Write one such as ${name}-0.`);
  return `${name}-${Number(ordinal)}`;
}

/** The condition, once the operator has judged the spec as it is now. */
export function currentCondition({ metadata, status }: PersistentKV, type: ConditionType): Condition | undefined {
  const condition = conditionOf(status, type);
  return condition?.observedGeneration === metadata.generation ? condition : undefined;
}

export function pollInstance<Result>(
  kubectl: Kubectl,
  { metadata: { name, uid } }: PersistentKV,
  judge: (instance: PersistentKV) => Result | undefined,
): Promise<Result> {
  return poll(
    kubectl.signal,
    () => kubectl.find(PERSISTENT_KV, { name }),
    (instance) => {
      if (instance?.metadata.uid !== uid) throw new Error(`${name} was deleted.`);
      return judge(instance);
    },
  );
}

export async function tokenOf(kubectl: Kubectl, instance: PersistentKV): Promise<string> {
  const name = nameOf('credentials', instance);
  const token = tokenIn(await kubectl.find(SECRET, { name }));
  if (token === undefined) throw new Error(`The Secret ${name} has no token. Check that the operator is running.`);
  return token;
}
