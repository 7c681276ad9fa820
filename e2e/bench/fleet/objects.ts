/** Instances whose pods no node takes, their children as plain objects, and objects that are none of the operator's. */
import * as z from 'zod';
import { API_VERSION, KIND } from '../../../crds/names.ts';
import { MANAGED_BY } from '../../../operator/resources/identity.ts';
import type { Namespace } from '../../support/namespace.ts';

export const MODEL = 'the-model';
const NOWHERE = { 'example.com/no-such-node': 'true' };

const childSchema = z.looseObject({
  metadata: z.object({ name: z.string(), labels: z.unknown(), annotations: z.unknown().optional() }),
  spec: z.looseObject({ clusterIP: z.string().optional() }).optional(),
});

export function namesOf(count: number): string[] {
  return Array.from({ length: count }, (_, index) => `kv${index}`);
}

export function listOf(items: readonly unknown[]): string {
  return JSON.stringify({ apiVersion: 'v1', kind: 'List', items });
}

export function instanceNamed(name: string): object {
  const spec = { storage: { size: '1Gi' }, pod: { nodeSelector: NOWHERE } };
  return { apiVersion: API_VERSION, kind: KIND, metadata: { name }, spec };
}

/** What the operator has made for `MODEL`, less what the API server added, under a label that it does not watch. */
export async function childrenOfModel(namespace: Namespace): Promise<(name: string) => unknown[]> {
  const selector = `--selector=app.kubernetes.io/instance=${MODEL}`;
  const json = await namespace.kubectl(['get', 'secrets,configmaps,services,statefulsets', selector, '--output=json']);
  const { items } = z.object({ items: z.array(childSchema) }).parse(JSON.parse(json));
  const children = items.map(({ spec, ...child }) => ({
    ...child,
    spec: spec && { ...spec, clusterIP: spec.clusterIP === 'None' ? 'None' : undefined, clusterIPs: undefined },
    status: undefined,
  }));
  const text = JSON.stringify(children).replaceAll(`managed-by":"${MANAGED_BY}"`, 'managed-by":"kubectl"');
  return (name) => z.array(z.unknown()).parse(JSON.parse(text.replaceAll(MODEL, name)));
}

/** 50 Secrets of 512 KiB, and 100 pods of 128 KiB. */
export function strangers(): object[] {
  const secrets = namesOf(50).map((name) => ({
    kind: 'Secret',
    metadata: { name },
    stringData: { filler: 'x'.repeat(2 ** 19) },
  }));
  const pods = namesOf(100).map((name) => ({
    kind: 'Pod',
    metadata: { name, annotations: { filler: 'x'.repeat(2 ** 17) } },
    spec: { schedulingGates: [{ name: 'example.com/never' }], containers: [{ name: 'none', image: 'none' }] },
  }));
  return [...secrets, ...pods].map((object) => ({ apiVersion: 'v1', ...object }));
}
