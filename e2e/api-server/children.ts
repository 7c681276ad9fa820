/** Children with much of the user's in them. Once applied, each must seem current, or it would be written for ever. */
import { parse } from 'yaml';
import * as z from 'zod';
import { specSchema } from '../../crds/persistentkv.ts';
import { FIELD_MANAGER } from '../../operator/kube/client.ts';
import { stamped, type Appliable } from '../../operator/kube/field-ownership.ts';
import type { Kind } from '../../operator/kube/kinds.ts';
import type { PersistentKV } from '../../operator/resources/persistentkv.ts';
import { instanceOf } from '../../operator/testing/scenes.ts';
import type { ApiServer } from './api-server.ts';

/** As people write them, or their Helm templates do: with defaults left out, and with empty values. */
export const ADDED = `
service: {type: LoadBalancer, annotations: {a: ""}, labels: {b: c}, loadBalancerSourceRanges: [10.0.0.0/8]}
pod:
  env: [{name: EMPTY, value: ""}, {name: NODE, valueFrom: {fieldRef: {fieldPath: spec.nodeName}}}]
  volumes: [{name: scratch, emptyDir: {}}, {name: files, configMap: {name: files}}]
  volumeMounts: [{name: files, mountPath: /mnt/files, readOnly: false}]
  initContainers: [{name: first, image: first, resources: null, args: []}]
  sidecars:
    - name: agent
      image: agent
      command: null
      ports: [{containerPort: 8080}, {containerPort: 8080, protocol: UDP}]
      resources: {limits: {cpu: 0.5, memory: 1024Mi}}
      readinessProbe: {httpGet: {port: 8080}}
      envFrom: [{configMapRef: {name: files}}]
`;

export function instanceWith(yaml: string): PersistentKV {
  const { metadata } = instanceOf();
  const spec = specSchema.parse({ storage: { size: '1Gi' }, ...z.looseObject({}).parse(parse(yaml)) });
  return { metadata: { ...metadata, namespace: 'default' }, spec };
}

/** Applies it as the operator does, and answers what the API server has made of it. */
export async function applyChild<T extends Appliable>(server: ApiServer, kind: Kind<T>, desired: T): Promise<T> {
  const options = ['--server-side', `--field-manager=${FIELD_MANAGER}`, '--show-managed-fields', '--output=json'];
  const input = JSON.stringify({ ...stamped(desired), apiVersion: kind.apiVersion, kind: kind.kind });
  return z.custom<T>().parse(JSON.parse(await server.run('kubectl', ['apply', ...options, '--filename=-'], input)));
}
