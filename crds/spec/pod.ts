import type {
  V1Affinity,
  V1PodSecurityContext,
  V1Toleration,
  V1TopologySpreadConstraint,
} from '@kubernetes/client-node';
import * as z from 'zod';
import { about, objectName, passedOn } from '../fields.ts';
import { annotationsOf, labelsOf, nodeSelector } from './metadata.ts';
import { ADDITION_RULES, additions } from './pod-additions.ts';

export const pod = z.object({
  labels: labelsOf('the pod'),
  annotations: annotationsOf('the pod'),
  nodeSelector,
  affinity: passedOn<V1Affinity>('As in a pod: see kubectl explain pod.spec.affinity.').optional(),
  tolerations: z
    .array(passedOn<V1Toleration>('One toleration.'))
    .max(64)
    .optional()
    .describe('As in a pod: see kubectl explain pod.spec.tolerations.'),
  topologySpreadConstraints: z
    .array(passedOn<V1TopologySpreadConstraint>('One constraint.'))
    .max(16)
    .optional()
    .describe('As in a pod: see kubectl explain pod.spec.topologySpreadConstraints.'),
  priorityClassName: objectName("The pod's PriorityClass.").optional(),
  serviceAccountName: objectName("The pod's ServiceAccount. Its token is not mounted.").optional(),
  imagePullSecrets: z
    .array(z.object({ name: objectName('Name of the Secret.') }).describe('A Secret in this namespace.'))
    .max(16)
    .optional()
    .describe('Secrets for pulling the image.'),
  securityContext: passedOn<V1PodSecurityContext>(
    'As in a pod: see kubectl explain pod.spec.securityContext. It overrides defaults that pass the restricted ' +
      'Pod Security level. Any non-root user works.',
  ).optional(),
  terminationGracePeriodSeconds: z
    .int32()
    .min(5)
    .max(86_400)
    .default(120)
    .describe('How long a stopping pod may take to save its data. In mode RDB it must cover one snapshot.'),
  ...additions,
});

export const serverPod = pod.meta(
  about("The pod's metadata, scheduling, identity and added containers. A change restarts it.", ...ADDITION_RULES),
);
