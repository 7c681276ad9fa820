import { randomBytes } from 'node:crypto';
import type { Finding } from '../../crds/contract.ts';
import { hasCode } from '../runtime/api-error.ts';
import type { Client } from '../runtime/client.ts';
import { latestWarning } from '../runtime/events.ts';
import { keyOf, SECRET, STORAGE_CLASS, type Kind, type KubeObject } from '../runtime/kinds.ts';
import type { InstanceDefaults } from '../settings.ts';
import type { Caches } from './caches.ts';
import { CHILDREN, nameOf, type Role } from './children/identity.ts';
import { loginSecretNameOf } from './decide/credentials.ts';
import { decideGrowth } from './decide/growth.ts';
import { decideRestart } from './decide/restart.ts';
import type { Instance } from './instance.ts';
import type { Observation } from './observation.ts';
import { obstacleOf, ownershipOf, type Obstacle } from './ownership.ts';
import { reportOf, type Reports } from './reports.ts';
import { stallOf } from './stall.ts';

export interface Sources {
  readonly client: Client;
  readonly caches: Caches;
  readonly reports: Reports;
  readonly defaults: InstanceDefaults;
}

/** An ordinary start is not worth a search through Events. */
const STALLED_AFTER_MS = 3000;

/** Finds an instance's children, and notes whatever stands in the place of one. */
class Search {
  readonly obstacles: Obstacle[] = [];
  readonly #sources: Sources;
  readonly #instance: Instance;

  constructor(sources: Sources, instance: Instance) {
    this.#sources = sources;
    this.#instance = instance;
  }

  /** The caches hold only what has our label, and may lag, so a miss proves nothing: the API server is asked. */
  async find<T extends KubeObject>(role: Role, kind: Kind<T>, askOnMiss = true): Promise<T | undefined> {
    const { caches, client } = this.#sources;
    const address = { namespace: this.#instance.metadata.namespace, name: nameOf(role, this.#instance) };
    const object = caches.get(kind, address) ?? (askOnMiss ? await client.get(kind, address) : undefined);
    if (!object) return undefined;
    const ownership = ownershipOf(role, object, this.#instance);
    if (ownership === 'own') return object;
    if (askOnMiss) this.obstacles.push(obstacleOf(role, object, ownership));
    return undefined;
  }
}

async function observeObjects(sources: Sources, instance: Instance): Promise<Omit<Observation, 'now' | 'random'>> {
  const search = new Search(sources, instance);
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
  const contact = sources.reports.follow(keyOf(instance.metadata), pod);
  const budget = await search.find('budget', CHILDREN.budget.kind, reportOf(contact)?.unsaved !== undefined);
  return {
    instance,
    defaults: sources.defaults,
    children: { auth, credentials, config, service, headless, statefulSet, budget, networkPolicy, claim, pod },
    // In an order that does not depend on which answer came first, or the status would change by itself.
    obstacles: search.obstacles.toSorted((a, b) => a.role.localeCompare(b.role)),
    contact,
    userSecret,
    loginSecret,
    tlsSecret,
  };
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

async function complaintAbout(client: Client, seen: Observation): Promise<Finding | undefined> {
  const stall = stallOf(seen);
  if (!stall || seen.now - stall.since < STALLED_AFTER_MS) return undefined;
  const event = await latestWarning(client, stall.subject, stall.since);
  return event && { reason: event.reason ?? 'Stalled', message: event.message ?? '' };
}

export async function observe(sources: Sources, instance: Instance, lastPassword?: Buffer): Promise<Observation> {
  const seen: Observation = {
    ...(await observeObjects(sources, instance)),
    lastPassword,
    now: Date.now(),
    // Hex, so that it needs no quoting in a shell, a URI or a config file.
    random: {
      password: randomBytes(24).toString('hex'),
      revision: randomBytes(8).toString('hex'),
      token: randomBytes(32).toString('hex'),
    },
  };
  const aboutToRestart = decideRestart(seen).kind === 'Now';
  const [contact, expandable, complaint] = await Promise.all([
    aboutToRestart ? sources.reports.fresh(keyOf(instance.metadata)) : seen.contact,
    isExpandable(sources.client, seen),
    complaintAbout(sources.client, seen),
  ]);
  return { ...seen, contact, expandable, complaint };
}
