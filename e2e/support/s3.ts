/** The lab's S3 server, in the cluster. Specs share it, each with a prefix of its own. */
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import type { S3 } from '../../crds/spec/store.ts';
import { ROOT } from '../../tools/checkout.ts';
import { provider } from './cluster.ts';
import { eventually } from './eventually.ts';
import { kubectl } from './kubectl.ts';
import { Namespace } from './namespace.ts';

export const NEEDS_S3: { readonly skip: string | false } = {
  skip: provider.name === 'kind' && 'the S3 server is an image of the lab; set PKV_PROVIDER=lab',
};

const S3_PORT = 7070;
export const S3_KEYS = { AWS_ACCESS_KEY_ID: 'lab-access', AWS_SECRET_ACCESS_KEY: 'lab-secret' };

const lab = new Namespace('lab');

export async function startS3(): Promise<void> {
  // Another spec may be making the same objects.
  await eventually('the S3 server to be applied', () =>
    kubectl(['apply', '-f', join(ROOT, 'tools/lab/services/s3.yaml')]),
  );
  await lab.kubectl(['rollout', 'status', 'deployment/s3', '--timeout=2m']);
}

/** A new, empty folder of the bucket. Its keys are expected in the Secret `s3`. */
export function newS3Store(): S3 & { prefix: string } {
  const endpoint = `http://s3.lab.svc:${S3_PORT}`;
  return { bucket: 'backups', prefix: randomUUID(), endpoint, region: 'us-east-1', credentialsSecretName: 's3' };
}

/** Runs a shell script in the folder where the server keeps the bucket's objects as files. */
export function inBucket(script: string): Promise<string> {
  return lab.exec('deployment/s3', 's3', ['sh', '-ec', `cd /data/buckets/backups; ${script}`]);
}

/** A Service that leads to the S3 server only while it is open, and refuses connections otherwise. */
export class Gate {
  readonly endpoint: string;
  readonly #namespace: Namespace;

  constructor(namespace: Namespace) {
    this.#namespace = namespace;
    this.endpoint = `http://gate.${namespace.name}.svc:${S3_PORT}`;
  }

  async open(): Promise<void> {
    const [server] = await lab.list('pod', '--selector=app=s3');
    await this.#leadTo([{ addresses: [server?.status?.podIP] }]);
  }

  close(): Promise<void> {
    return this.#leadTo([]);
  }

  async #leadTo(endpoints: readonly object[]): Promise<void> {
    const ports = [{ name: 's3', port: S3_PORT }];
    const metadata = { name: 'gate', labels: { 'kubernetes.io/service-name': 'gate' } };
    const items = [
      { apiVersion: 'v1', kind: 'Service', metadata, spec: { ports } },
      { apiVersion: 'discovery.k8s.io/v1', kind: 'EndpointSlice', metadata, addressType: 'IPv4', ports, endpoints },
    ];
    await this.#namespace.apply({ apiVersion: 'v1', kind: 'List', items });
  }
}
