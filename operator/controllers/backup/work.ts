/** What the Jobs that follow from `spec.backup` are told. */
import { isOpenLoss } from '../../../crds/spec/data-loss.ts';
import type { Hold } from '../../../protocol/retention.ts';
import type { ScheduledTask } from '../../resources/jobs/identity.ts';
import { addressesOf, drillOf, ownerOf, type JobWorkload } from '../../resources/jobs/spec.ts';
import { addressOf, ownStoreOf } from '../../resources/jobs/store.ts';
import type { PersistentKV } from '../../resources/persistentkv.ts';
import type { Observation } from './observation.ts';
import { pinsOf } from './pins.ts';

/** A Job that starts during a loss waits, and runs its retention the moment that the instance is back. */
function holdOf({ status }: PersistentKV): Hold | undefined {
  const { retention, dataLoss } = status ?? {};
  return isOpenLoss(dataLoss) ? { ...retention, heldThrough: dataLoss.detectedAt } : retention;
}

/** Undefined without `spec.backup`. `name` is that of a Backup that exists already. */
export function workloadOf(
  seen: Observation,
  instance: PersistentKV,
  task: ScheduledTask,
  name?: string,
): JobWorkload | undefined {
  if (task === 'drill') return drillOf(instance);
  const store = ownStoreOf(instance);
  if (!store || !instance.spec.backup) return undefined;
  const { method, retention, encryption } = instance.spec.backup;
  const common = { owner: ownerOf(instance), store: addressOf(store) };
  const pinned = pinsOf(seen);
  const hold = holdOf(instance);
  const encrypted = encryption !== undefined;
  const jobSpec = { task, ...common, ...addressesOf(instance), name, method, encrypted, retention, pinned, hold };
  return { task, store, encryption, jobSpec };
}
