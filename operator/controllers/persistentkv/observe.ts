import { randomBytes } from 'node:crypto';
import { MAX_INSTANCES } from '../../../crds/spec/replication.ts';
import { DEFAULT_USER } from '../../../crds/user-names.ts';
import { isReplicated } from '../../../protocol/policy.ts';
import { hasCode } from '../../kube/api-error.ts';
import type { Client } from '../../kube/client.ts';
import { SECRET, STORAGE_CLASS, type Claim, type Secret, type StorageClass } from '../../kube/kinds.ts';
import { warningAbout } from '../../kube/warnings.ts';
import type { InstanceDefaults } from '../../resources/defaults.ts';
import { kindOf, nameOf, type Child, type Role } from '../../resources/identity.ts';
import { hasTask, isRecorded } from '../../resources/jobs/identity.ts';
import { BACKUP, JOB, RESTORE } from '../../resources/jobs/kinds.ts';
import { podCountOf, primaryOrdinalOf, type PersistentKV } from '../../resources/persistentkv.ts';
import { awaitsDowngrade } from '../restore/downgrade.ts';
import type { Caches } from './caches.ts';
import { awaitedOf } from './cluster-restore.ts';
import { loginSecretNameOf } from './decide/credentials.ts';
import { decideGrowth } from './decide/growth.ts';
import { decideRollout } from './decide/rollout.ts';
import { decideHibernation } from './hibernation/plan.ts';
import type { Observation } from './observation.ts';
import { blockerOfChild, ownershipOf, type Blocker } from './ownership.ts';
import { memberKeyOf, reportOf, type Reports } from './reports.ts';
import { stallOf } from './stall.ts';
import { strandedDataOf } from './storage/stranded.ts';
import { observeUsers, type LastPasswords } from './users/observe.ts';
import { membersToMove } from './storage/claims.ts';
import { withInitialLine } from './version/initial.ts';

export interface Sources {
  readonly client: Client;
  readonly caches: Caches;
  readonly reports: Reports;
  readonly defaults: InstanceDefaults;
}

interface Search {
  readonly find: <R extends Role>(role: R, askOnMiss?: boolean) => Promise<Child<R> | undefined>;
  readonly blockers: readonly Blocker[];
}

/** Finds an instance's children, and notes whatever stands in the place of one. */
function searchOf({ caches, client }: Sources, instance: PersistentKV, ordinal: number): Search {
  const blockers: Blocker[] = [];
  // The caches hold only what has our label, and may lag, so a miss proves nothing: the API server is asked.
  const find: Search['find'] = async (role, askOnMiss = true) => {
    const address = { namespace: instance.metadata.namespace, name: nameOf(role, instance, ordinal) };
    const object =
      caches.get(kindOf(role), address) ?? (askOnMiss ? await client.get(kindOf(role), address) : undefined);
    if (!object) return undefined;
    const ownership = ownershipOf(role, object, instance);
    if (ownership === 'own') return object;
    if (askOnMiss) blockers.push(blockerOfChild(role, object, ownership));
    return undefined;
  };
  return { find, blockers };
}

async function observeObjects(
  sources: Sources,
  instance: PersistentKV,
): Promise<Omit<Observation, 'now' | 'random' | 'others'>> {
  const ordinal = primaryOrdinalOf(instance);
  const { find, blockers } = searchOf(sources, instance, ordinal);
  const replicated = isReplicated(instance.spec, instance.status);
  const secretName = instance.spec.auth?.secretName;
  const secretNamed = async (name: string | undefined): Promise<Secret | undefined> =>
    name ? sources.client.get(SECRET, { namespace: instance.metadata.namespace, name }) : undefined;
  const [auth, credentials, config, service, headless, statefulSet, claim, pod, userSecret] = await Promise.all([
    find('auth', secretName !== nameOf('auth', instance)),
    find('credentials'),
    find('config'),
    find('service'),
    find('headless'),
    find('statefulSet'),
    find('claim'),
    find('pod'),
    secretNamed(secretName),
  ]);
  const loginSecret = await secretNamed(loginSecretNameOf(instance));
  const tlsSecret = await secretNamed(instance.spec.tls?.secretName);
  const networkPolicy = await find('networkPolicy', instance.spec.networkPolicy !== undefined);
  const readService = await find('readService', replicated || instance.spec.readService !== undefined);
  const sentinelService = await find('sentinelService', instance.spec.sentinel !== undefined);
  const contact = sources.reports.follow(memberKeyOf(instance.metadata, ordinal), pod);
  const budget = await find('budget', replicated || reportOf(contact)?.unsaved !== undefined);
  return {
    instance,
    defaults: { ...sources.defaults, limits: sources.caches.limitsOf(instance.metadata.namespace) },
    children: {
      auth,
      credentials,
      config,
      service,
      readService,
      sentinelService,
      headless,
      statefulSet,
      budget,
      networkPolicy,
      claim,
      pod,
    },
    // In an order that does not depend on which answer came first, or the status would change by itself.
    blockers: blockers.toSorted((a, b) => a.role.localeCompare(b.role)),
    contact,
    ordinal,
    userSecret,
    loginSecret,
    standbySecret: await secretNamed(instance.spec.standby?.server?.secretName),
    tlsSecret,
    clientCaSecret: await secretNamed(instance.spec.tls?.clientCaSecretName),
  };
}

async function observeOther(sources: Sources, primary: Observation, ordinal: number): Promise<Observation> {
  const { instance } = primary;
  const { find, blockers } = searchOf(sources, instance, ordinal);
  const claim = await find('claim');
  const pod = await find('pod');
  const contact = sources.reports.follow(memberKeyOf(instance.metadata, ordinal), pod);
  return { ...primary, ordinal, children: { ...primary.children, claim, pod }, blockers, contact };
}

/** The claims that scaling down has left. */
function spareClaimsOf({ caches }: Sources, instance: PersistentKV): Claim[] {
  const first = podCountOf(instance);
  const ordinals = Array.from({ length: MAX_INSTANCES - first }, (_, index) => first + index);
  return ordinals.flatMap((ordinal) => caches.owned('claim', instance, ordinal) ?? []);
}

function observeVersionChange(
  { caches }: Sources,
  { metadata, status }: PersistentKV,
): Pick<Observation, 'upgradeBackup' | 'restoreAwaitsDowngrade'> {
  return {
    upgradeBackup: caches.of(BACKUP, metadata).find((backup) => backup.metadata.name === status?.versionChange?.backup),
    restoreAwaitsDowngrade: caches.of(RESTORE, metadata).some(awaitsDowngrade),
  };
}

function runningBackupOf({ caches }: Sources, { metadata, spec }: PersistentKV): string | undefined {
  const jobs = spec.hibernate ? caches.of(JOB, metadata) : [];
  return jobs.find((job) => hasTask(job, 'backup') && !isRecorded(job))?.metadata.name;
}

/** Undefined for an operator that is confined to namespaces. It may not read classes, and learns by trying. */
async function askClass(
  client: Client,
  name: string,
  question: (found: StorageClass | undefined) => boolean,
): Promise<boolean | undefined> {
  try {
    return question(await client.get(STORAGE_CLASS, { name }));
  } catch (error) {
    if (hasCode(error, 403)) return undefined;
    throw error;
  }
}

async function isExpandable(client: Client, seen: Observation): Promise<boolean | undefined> {
  if (decideGrowth(seen).kind !== 'Grow') return undefined;
  const name = seen.children.claim?.spec?.storageClassName;
  return name ? askClass(client, name, (found) => found?.allowVolumeExpansion === true) : false;
}

async function isClassMissing(client: Client, seen: Observation): Promise<boolean | undefined> {
  const name = seen.instance.spec.storage.storageClassName;
  return name && membersToMove(seen).length > 0 ? askClass(client, name, (found) => !found) : undefined;
}

export async function observe(
  sources: Sources,
  instance: PersistentKV,
  lastPasswords: LastPasswords,
): Promise<Observation> {
  const primary: Observation = {
    ...(await observeObjects(sources, instance)),
    ...observeVersionChange(sources, instance),
    runningBackup: runningBackupOf(sources, instance),
    others: [],
    spareClaims: spareClaimsOf(sources, instance),
    ...(await observeUsers(sources, instance, lastPasswords)),
    lastPassword: lastPasswords.get(DEFAULT_USER),
    now: Date.now(),
    // Hex, so that it needs no quoting in a shell, a URI or a config file.
    random: {
      password: randomBytes(24).toString('hex'),
      revision: randomBytes(8).toString('hex'),
      token: randomBytes(32).toString('hex'),
    },
  };
  const count = podCountOf(instance);
  sources.reports.forget(instance.metadata, count);
  const ordinals = Array.from({ length: count }, (_, ordinal) => ordinal).filter((each) => each !== primary.ordinal);
  const found = await Promise.all(ordinals.map((each) => observeOther(sources, primary, each)));
  const seen = withInitialLine({ ...primary, others: found });

  const stopsNext = decideHibernation(seen).status?.phase !== instance.status?.hibernation?.phase;
  const { replacing, phase } = instance.status?.storageChange ?? {};
  const mayDeleteClaim = replacing !== undefined || phase === 'Finishing';
  const isEdited = instance.status?.observedGeneration !== instance.metadata.generation;
  const mayBeginMove = isEdited && membersToMove(seen).length > 0;
  const needsFreshReport = stopsNext || mayDeleteClaim || mayBeginMove || decideRollout(seen).restart.kind === 'Now';
  const complete = async (member: Observation): Promise<Observation> => {
    const stall = stallOf(member);
    const [contact, expandable, lastWarning] = await Promise.all([
      needsFreshReport ? sources.reports.fresh(memberKeyOf(instance.metadata, member.ordinal)) : member.contact,
      isExpandable(sources.client, member),
      stall && warningAbout(sources.client, stall.subject, stall.since),
    ]);
    return { ...member, contact, expandable, lastWarning };
  };
  const [own, others] = await Promise.all([complete(seen), Promise.all(seen.others.map(complete))]);
  const awaited = awaitedOf(seen) ?? strandedDataOf(seen);
  const blockers = awaited ? [...own.blockers, awaited] : own.blockers;
  return { ...own, others, blockers, isClassMissing: await isClassMissing(sources.client, seen) };
}
