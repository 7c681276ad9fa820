import { createHash } from 'node:crypto';
import { execa } from 'execa';
import * as z from 'zod';
import { parseLine } from '../../crds/lines.ts';
import { CHART } from '../checkout.ts';
import { follow } from '../programs.ts';
import type { Note } from '../progress.ts';
import type { Images } from './record.ts';

/** The name of the Helm release and of the operator's Deployment. */
export const RELEASE = 'persistentkv';
export const OPERATOR_NAMESPACE = 'persistentkv-system';
/** Selects all of the release but the namespace, the CRDs and their guard. */
export const OPERATOR_SELECTOR = 'app.kubernetes.io/component=operator';

const IN_NAMESPACE = ['--namespace', OPERATOR_NAMESPACE];
const statusSchema = z.object({ info: z.object({ status: z.string(), description: z.string() }) });

/** The chart's values that name these images, by their paths as `helm --set` spells them. */
export function valuesNaming(images: Images): Record<string, string> {
  // A registry's port has a colon too.
  const colon = images.operator.lastIndexOf(':');
  const lines = Object.entries(images).flatMap(([name, image]): [string, string][] => {
    const parsed = parseLine(name);
    return parsed ? [[`engines.${parsed.engine}.lines.${parsed.line.replace('.', String.raw`\.`)}`, image]] : [];
  });
  return {
    'image.repository': images.operator.slice(0, colon),
    'image.tag': images.operator.slice(colon + 1),
    'engines.valkey.image': images.valkey,
    'engines.redis.image': images.redis,
    ...Object.fromEntries(lines),
  };
}

const CONTROL_PLANE = 'node-role.kubernetes.io/control-plane';
export const ON_CONTROL_PLANE = {
  nodeSelector: { [CONTROL_PLANE]: '' },
  tolerations: [{ key: CONTROL_PLANE, operator: 'Exists' }],
};

/** Helm arguments for this cluster: these images, and one operator, which no worker takes down with it. */
export function clusterValues(images: Images): string[] {
  const placement = Object.entries({ ...ON_CONTROL_PLANE, replicas: 1 });
  return [
    ...Object.entries(valuesNaming(images)).map(([name, value]) => `--set-string=${name}=${value}`),
    ...placement.map(([name, value]) => `--set-json=${name}=${JSON.stringify(value)}`),
  ];
}

async function isDeployed(description: string): Promise<boolean> {
  const { failed, stdout } = await execa('helm', ['status', RELEASE, ...IN_NAMESPACE, '--output=json'], {
    reject: false,
  });
  if (failed) return false;
  const { info } = statusSchema.parse(JSON.parse(stdout));
  return info.status === 'deployed' && info.description === description;
}

/** Helm refuses to touch a release whose last install or upgrade was interrupted. */
async function forgetInterruptedRevisions(): Promise<void> {
  const selector = `owner=helm,name=${RELEASE},status in (pending-install,pending-upgrade,pending-rollback)`;
  await execa('kubectl', ['delete', 'secrets', ...IN_NAMESPACE, '--selector', selector]);
}

/** Brings the release to the chart's defaults with these images, unless its last revision is exactly that. */
export async function installRelease(note: Note, images: Images): Promise<void> {
  const release = [RELEASE, CHART, ...IN_NAMESPACE, ...clusterValues(images)];
  const { stdout: manifests } = await execa('helm', ['template', ...release]);
  const description = `Manifests ${createHash('sha256').update(manifests).digest('hex').slice(0, 12)}`;
  if (!(await isDeployed(description))) {
    await forgetInterruptedRevisions();
    const options = ['--install', '--create-namespace', '--reset-values', `--description=${description}`];
    await follow(note, 'helm', ['upgrade', ...release, ...options]);
  }
  await follow(note, 'kubectl', ['wait', 'crd/persistentkvs.persistentkv.io', '--for=condition=Established']);
  await follow(note, 'kubectl', ['rollout', 'status', `deployment/${RELEASE}`, ...IN_NAMESPACE, '--timeout=2m']);
}
