import type {
  V1Affinity,
  V1PodSecurityContext,
  V1Toleration,
  V1TopologySpreadConstraint,
} from '@kubernetes/client-node';
import * as z from 'zod';
import { about, objectName, passedOn, text, type Rule } from '../fields.ts';
import { GROUP } from '../names.ts';

const KEYS_ARE_NAMES: Rule = {
  rule: "self.all(key, key.matches('^([a-z0-9][-a-z0-9.]*/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))",
  message: "a key is an optional domain and '/', then at most 63 letters, digits, '-', '_' and '.'",
};

const OWN_LABELS = ['name', 'instance', 'component', 'managed-by'].map((name) => `app.kubernetes.io/${name}`);

const KEYS_ARE_NOT_OURS: Rule = {
  rule: `self.all(key, !key.startsWith('${GROUP}/') && !(key in ${JSON.stringify(OWN_LABELS)}))`,
  message: `the operator sets ${OWN_LABELS.join(', ')} and ${GROUP}/*; use another key`,
};

const labelValue = text(63, "A label's value.", {
  rule: "self.matches('^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$')",
  message: "a label's value is letters, digits, '-', '_' and '.', with a letter or digit at each end",
});

function stringMap(value: z.ZodString, meta: z.GlobalMeta): z.ZodOptional<z.ZodRecord<z.ZodString, z.ZodString>> {
  return z
    .record(z.string(), value)
    .meta({ ...meta, maxProperties: 64 })
    .optional();
}

export const pod = z.object({
  labels: stringMap(labelValue, about('Labels to add to the pod.', KEYS_ARE_NAMES, KEYS_ARE_NOT_OURS)),
  annotations: stringMap(z.string(), about('Annotations to add to the pod.', KEYS_ARE_NAMES, KEYS_ARE_NOT_OURS)),
  nodeSelector: stringMap(labelValue, about('Labels that the node must have.', KEYS_ARE_NAMES)),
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
});
