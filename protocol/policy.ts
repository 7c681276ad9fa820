import { createHash } from 'node:crypto';
import { DIRECTIVES } from '../crds/directives.ts';
import { secondsOf } from '../crds/duration.ts';
import { ACCEPT_SOURCE_ANNOTATION, STOP_WRITES_ANNOTATION } from '../crds/names.ts';
import type { Spec } from '../crds/persistentkv.ts';
import { bytesOf } from '../crds/quantity.ts';
import type { ConfigValue } from '../crds/spec/config.ts';
import { MAX_INSTANCES } from '../crds/spec/replication.ts';
import type { Status } from '../crds/status.ts';
import type { ArchivePolicy } from './archive.ts';
import type { WhenLost } from './loss.ts';
import type { Policy } from './manager.ts';
import { markOf } from './standby.ts';

type Annotations = Readonly<Record<string, string>>;

function spell(value: ConfigValue): string {
  // The engine takes the lines of a directive that repeats as one line too.
  if (Array.isArray(value)) return value.map(spell).join(' ');
  if (typeof value === 'boolean') return value ? 'yes' : 'no';
  return String(value);
}

/**
 * Only a first start counts: a volume that is lost later must not come back with the data of long ago. A standby gets
 * its data from its source.
 */
export function awaitsBootstrap(spec: Spec, status: Status | undefined): boolean {
  return spec.bootstrap !== undefined && spec.standby === undefined && status?.initialized !== true;
}

/** The server that the pod copies by replication. One whose data is converted is read by a Job instead. */
export function replicatedServerOf({ bootstrap }: Spec): NonNullable<Spec['bootstrap']>['server'] {
  return bootstrap?.convert ? undefined : bootstrap?.server;
}

function bootstrapOf(spec: Spec): Policy['bootstrap'] {
  const server = replicatedServerOf(spec);
  if (!server) return {};
  const { host, port, follow, tls, masterName, compare } = server;
  const optional = { ...(tls && { tls }), ...(masterName && { masterName }), ...(compare && { compare }) };
  return { server: { host, port, follow, ...optional } };
}

/** A change of storage takes one replica away at a time. It adds one if no other would be left, or writes would stop. */
export function instancesOf({ instances, replication }: Spec, status: Status | undefined): number {
  const hasNoneToSpare = instances - 2 < Math.max(1, replication?.minReplicas ?? 0);
  const needsExtra = status?.storageChange?.phase === 'Moving' && hasNoneToSpare;
  return Math.min(MAX_INSTANCES, instances + Number(needsExtra));
}

/** An instance that is scaled down to one stays replicated until the first pod leads and the others are gone. */
export function isReplicated(spec: Spec, status: Status | undefined): boolean {
  return instancesOf(spec, status) > 1 || status?.replication !== undefined;
}

/** The spec's number, or a lower one until it can first be met. An older operator's record has the spec's in force. */
export function minReplicasInForce(spec: Spec, status: Status | undefined): number {
  const wanted = spec.replication?.minReplicas ?? 0;
  return status?.replication ? Math.min(wanted, status.replication.minReplicas ?? wanted) : 0;
}

function replicationOf(spec: Spec, status: Status | undefined): Policy['replication'] {
  return { minReplicas: minReplicasInForce(spec, status), snapshotsOnPrimary: spec.persistence.runOn === 'All' };
}

/**
 * What happens if no volume has the data. Undefined while there is nothing to lose: `status.volume` is how the operator
 * remembers, outside the volumes, that the instance has held data. A standby copies its source again.
 */
export function whenLostOf(spec: Spec, status: Status | undefined): WhenLost | undefined {
  if (status?.volume === undefined || spec.persistence.mode === 'None' || spec.standby) return undefined;
  return status.dataLoss?.phase === 'StartingEmpty' ? 'StartEmpty' : spec.storage.whenLost;
}

function throttleOf({ forkProtection, throttleTimeout }: Spec['memory']): Policy['throttle'] {
  if (forkProtection !== 'Throttle') return undefined;
  return throttleTimeout === undefined ? {} : { timeoutSeconds: secondsOf(throttleTimeout) };
}

function standbyOf({ standby }: Spec, annotations: Annotations): Policy['standby'] {
  if (!standby) return undefined;
  const server = standby.server && { host: standby.server.host, port: standby.server.port, tls: standby.server.tls };
  return { server, accepted: annotations[ACCEPT_SOURCE_ANNOTATION]?.trim() };
}

/** As `status.writesStopped` will show it. */
export function stopWritesOf(annotations: Annotations = {}): string | undefined {
  const value = annotations[STOP_WRITES_ANNOTATION];
  return value ? markOf(value) : undefined;
}

/** What the instance manager is told to run. */
export function policyOf(spec: Spec, status?: Status, annotations: Annotations = {}): Policy {
  const config = Object.entries(spec.config ?? {}).toSorted(([a], [b]) => (a < b ? -1 : 1));
  const continuous = spec.backup?.continuous;
  // A member with a blank volume copies the others, so only an election can tell that the data is lost.
  const whenLost = isReplicated(spec, status) ? undefined : whenLostOf(spec, status);
  // A manager that is too old to know `whenLost` also keeps a blank volume waiting, if told that data will come.
  const awaitsLostData = whenLost === 'Restore' || whenLost === 'Halt' ? {} : undefined;
  const policy = {
    engine: spec.engine,
    mode: spec.persistence.mode,
    directives: {
      ...Object.fromEntries(DIRECTIVES.map(({ name, value }) => [name, spell(value(spec))])),
      ...(continuous && { 'aof-timestamp-enabled': 'yes' }),
    },
    archive: continuous && { ...archivePolicyOf(continuous, spec.objectives), hold: status?.retention },
    config: Object.fromEntries(config.map(([name, value]) => [name, spell(value)])),
    maxMemory: spec.memory.max === undefined ? undefined : bytesOf(spec.memory.max),
    throttle: throttleOf(spec.memory),
    rewriteSchedule: spec.persistence.aof.rewrite.schedule,
    onCorruption: spec.persistence.aof.onCorruption,
    replication: isReplicated(spec, status) ? replicationOf(spec, status) : undefined,
    bootstrap: awaitsBootstrap(spec, status) ? bootstrapOf(spec) : awaitsLostData,
    whenLost,
    standby: standbyOf(spec, annotations),
    mayStartEmpty: spec.storage.whenLost === 'StartEmpty' || undefined,
    stopWrites: stopWritesOf(annotations),
  };
  return { revision: createHash('sha256').update(JSON.stringify(policy)).digest('hex').slice(0, 16), ...policy };
}

/** Shipping once a second, the archive cannot promise less. */
const MIN_LAG_SECONDS = 2;
const DEFAULT_LAG_SECONDS = 60;

function archivePolicyOf({ window }: { readonly window: string }, objectives: Spec['objectives']): ArchivePolicy {
  const rpo = objectives?.lostVolumeRpo ?? objectives?.rpo;
  const lagSeconds = rpo === undefined ? DEFAULT_LAG_SECONDS : Math.max(secondsOf(rpo), MIN_LAG_SECONDS);
  return { windowSeconds: secondsOf(window), lagSeconds };
}
