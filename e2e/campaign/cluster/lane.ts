/** The instance of a lane: how it is made, and when it counts as healthy again. */
import assert from 'node:assert/strict';
import type { SpecInput } from '../../../crds/persistentkv.ts';
import { isOpenLoss } from '../../../crds/spec/data-loss.ts';
import { backUp } from '../../support/backups.ts';
import { eventually } from '../../support/eventually.ts';
import { RESTRICTED } from '../../support/fixture.ts';
import { createInstance, type Instance } from '../../support/instance.ts';
import { Namespace } from '../../support/namespace.ts';
import { Gate, newS3Store, S3_KEYS } from '../../support/s3.ts';
import type { Roles } from './faults.ts';
import type { Lane } from './scenario.ts';

/** Within the time for which a writer runs. */
const RECOVERY_SECONDS = 230;

export async function createLane({ name, engine, instances, fsync, store, whenLost }: Lane): Promise<Instance> {
  const namespace = new Namespace(`campaign-${name}`);
  await namespace.create(RESTRICTED);
  const gate = new Gate(namespace);
  await Promise.all([gate.open(), namespace.applySecret('s3', S3_KEYS)]);
  const s3 = { ...newS3Store(), endpoint: gate.endpoint };
  const spec: SpecInput = {
    engine,
    instances,
    storage: { size: '128Mi', whenLost },
    persistence: { aof: { appendfsync: fsync } },
    resources: { requests: { cpu: '100m' }, limits: { memory: '256Mi' } },
    backup: store === 'none' ? undefined : { store: { s3 }, continuous: store === 'archive' ? {} : undefined },
  };
  const instance = await createInstance(namespace, 'kv', spec);
  if (store === 'backups') await backUp(instance, 'first');
  return instance;
}

/** It goes by the pods too, since the status stands still while the operator is down. */
async function rolesIfWhole(instance: Instance): Promise<Roles> {
  const { spec, status = {} } = await instance.get();
  const { primary, conditions = [], replication, dataLoss, volume } = status;
  const wanted = conditions.filter(({ type }) => ['Ready', 'Durable', 'PolicyApplied', 'Replicated'].includes(type));
  const isWell = wanted.every((condition) => condition.status === 'True') && !isOpenLoss(dataLoss);
  assert.ok(primary && isWell, JSON.stringify(status));

  const pods = await instance.namespace.select('pod', 'labelSelector=app.kubernetes.io/component=server');
  const ready = pods.filter(({ metadata, status: own }) => {
    return (
      !metadata?.deletionTimestamp && own?.conditions?.some((each) => each.type === 'Ready' && each.status === 'True')
    );
  });
  assert.equal(ready.length, spec.instances, 'every pod is ready');

  const { serving, member, volumeId, archive } = await instance.report(primary);
  const isKnown = replication ? member?.run === replication.leader?.run : volumeId === volume?.id;
  const lags = Object.values(member?.lags ?? {});
  const areInSync = lags.length === spec.instances - 1 && lags.every((seconds) => seconds < 1);
  const isArchiving = archive === undefined || archive.reason === 'Archiving';
  assert.ok(serving.ok && isKnown && areInSync && isArchiving, JSON.stringify({ serving, member, archive, volume }));
  const names = ready.flatMap(({ metadata }) => metadata?.name ?? []);
  return { primary, replicas: names.filter((name) => name !== primary) };
}

export function untilWhole(instance: Instance): Promise<Roles> {
  return eventually('the instance to be whole', () => rolesIfWhole(instance), {
    seconds: RECOVERY_SECONDS,
    intervalMs: 1000,
  });
}
