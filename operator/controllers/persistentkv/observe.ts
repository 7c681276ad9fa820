import { randomBytes } from 'node:crypto';
import { MAX_INSTANCES } from '../../../crds/spec/replication.ts';
import { isReplicated } from '../../../protocol/policy.ts';
import { hasCode } from '../../kube/api-error.ts';
import type { Client } from '../../kube/client.ts';
import { SECRET, STORAGE_CLASS, type Claim, type Kind, type KubeObject } from '../../kube/kinds.ts';
import { warningAbout } from '../../kube/warnings.ts';
import type { InstanceDefaults } from '../../resources/defaults.ts';
import { CHILDREN, nameOf, type Role } from '../../resources/identity.ts';
import { podCountOf, primaryOrdinalOf, type PersistentKV } from '../../resources/persistentkv.ts';
import type { Caches } from './caches.ts';
import { loginSecretNameOf } from './decide/credentials.ts';
import { decideGrowth } from './decide/growth.ts';
import { decideRollout } from './decide/rollout.ts';
import type { Observation } from './observation.ts';
import { blockerOfChild, ownershipOf, type Blocker } from './ownership.ts';
import { memberKeyOf, reportOf, type Reports } from './reports.ts';
import { stallOf } from './stall.ts';

export interface Sources {
  readonly client: Client;
  readonly caches: Caches;
  readonly reports: Reports;
  readonly defaults: InstanceDefaults;
}

/** Finds an instance's children, and notes whatever stands in the place of one. */
class Search {
  readonly blockers: Blocker[] = [];
  readonly #sources: Sources;
  readonly #instance: PersistentKV;
  readonly #ordinal: number;

  constructor(sources: Sources, instance: PersistentKV, ordinal: number) {
    this.#ordinal = ordinal;
    this.#sources = sources;
    this.#instance = instance;
  }

  /** The caches hold only what has our label, and may lag, so a miss proves nothing: the API server is asked. */
  async find<T extends KubeObject>(role: Role, kind: Kind<T>, askOnMiss = true): Promise<T | undefined> {
    const { caches, client } = this.#sources;
    const address = { namespace: this.#instance.metadata.namespace, name: nameOf(role, this.#instance, this.#ordinal) };
    const object = caches.get(kind, address) ?? (askOnMiss ? await client.get(kind, address) : undefined);
    if (!object) return undefined;
    const ownership = ownershipOf(role, object, this.#instance);
    if (ownership === 'own') return object;
    if (askOnMiss) this.blockers.push(blockerOfChild(role, object, ownership));
    return undefined;
  }
}

async function observeObjects(
  sources: Sources,
  instance: PersistentKV,
): Promise<Omit<Observation, 'now' | 'random' | 'others'>> {
  const ordinal = primaryOrdinalOf(instance);
  const search = new Search(sources, instance, ordinal);
  const replicated = isReplicated(instance.spec, instance.status);
  const secretName = instance.spec.auth?.secretName;
  const [auth, credentials, config, service, headless, statefulSet, claim, pod, userSecret] = await Promise.all([
    search.find('auth', CHILDREN.auth.kind, secretName !== nameOf('auth', instance)),
    search.find('credentials', CHILDREN.credentials.kind),
    search.find('config', CHILDREN.config.kind),
    search.find('service', CHILDREN.service.kind),
    search.find('headless', CHILDREN.headless.kind),
    search.find('statefulSet', CHILDREN.statefulSet.kind),
    search.find('claim', CHILDREN.claim.kind),
    search.find('pod', CHILDREN.pod.kind),
    secretName ? sources.client.get(SECRET, { namespace: instance.metadata.namespace, name: secretName }) : undefined,
  ]);
  const loginName = loginSecretNameOf(instance);
  const loginSecret = loginName
    ? await sources.client.get(SECRET, { namespace: instance.metadata.namespace, name: loginName })
    : undefined;
  const { tls, networkPolicy: wantedPolicy } = instance.spec;
  const tlsSecret =
    tls && (await sources.client.get(SECRET, { namespace: instance.metadata.namespace, name: tls.secretName }));
  const networkPolicy = await search.find('networkPolicy', CHILDREN.networkPolicy.kind, wantedPolicy !== undefined);
  const readService = await search.find('readService', CHILDREN.readService.kind, replicated);
  const contact = sources.reports.follow(memberKeyOf(instance.metadata, ordinal), pod);
  const budget = await search.find(
    'budget',
    CHILDREN.budget.kind,
    replicated || reportOf(contact)?.unsaved !== undefined,
  );
  return {
    instance,
    defaults: sources.defaults,
    children: {
      auth,
      credentials,
      config,
      service,
      readService,
      headless,
      statefulSet,
      budget,
      networkPolicy,
      claim,
      pod,
    },
    // In an order that does not depend on which answer came first, or the status would change by itself.
    blockers: search.blockers.toSorted((a, b) => a.role.localeCompare(b.role)),
    contact,
    ordinal,
    userSecret,
    loginSecret,
    tlsSecret,
  };
}

async function observeOther(sources: Sources, primary: Observation, ordinal: number): Promise<Observation> {
  const { instance } = primary;
  const search = new Search(sources, instance, ordinal);
  const claim = await search.find('claim', CHILDREN.claim.kind);
  const pod = await search.find('pod', CHILDREN.pod.kind);
  const contact = sources.reports.follow(memberKeyOf(instance.metadata, ordinal), pod);
  return { ...primary, ordinal, children: { ...primary.children, claim, pod }, blockers: search.blockers, contact };
}

/** The claims that scaling down has left. */
function spareClaimsOf({ caches }: Sources, instance: PersistentKV): Claim[] {
  const { namespace } = instance.metadata;
  const first = podCountOf(instance);
  const ordinals = Array.from({ length: MAX_INSTANCES - first }, (_, index) => first + index);
  const claims = ordinals.flatMap(
    (ordinal) => caches.get(CHILDREN.claim.kind, { namespace, name: nameOf('claim', instance, ordinal) }) ?? [],
  );
  return claims.filter((claim) => ownershipOf('claim', claim, instance) === 'own');
}

async function isExpandable(client: Client, seen: Observation): Promise<boolean | undefined> {
  if (decideGrowth(seen).kind !== 'Grow') return undefined;
  const name = seen.children.claim?.spec?.storageClassName;
  if (!name) return false;
  try {
    return (await client.get(STORAGE_CLASS, { name }))?.allowVolumeExpansion === true;
  } catch (error) {
    // An operator that is confined to namespaces may not read classes. It learns by trying.
    if (hasCode(error, 403)) return undefined;
    throw error;
  }
}

export async function observe(sources: Sources, instance: PersistentKV, lastPassword?: Buffer): Promise<Observation> {
  const primary: Observation = {
    ...(await observeObjects(sources, instance)),
    others: [],
    spareClaims: spareClaimsOf(sources, instance),
    lastPassword,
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
  const seen = { ...primary, others: await Promise.all(ordinals.map((each) => observeOther(sources, primary, each))) };

  const aboutToRestart = decideRollout(seen).restart.kind === 'Now';
  const complete = async (member: Observation): Promise<Observation> => {
    const stall = stallOf(member);
    const [contact, expandable, lastWarning] = await Promise.all([
      aboutToRestart ? sources.reports.fresh(memberKeyOf(instance.metadata, member.ordinal)) : member.contact,
      isExpandable(sources.client, member),
      stall && warningAbout(sources.client, stall.subject, stall.since),
    ]);
    return { ...member, contact, expandable, lastWarning };
  };
  const [own, others] = await Promise.all([complete(seen), Promise.all(seen.others.map(complete))]);
  return { ...own, others };
}
