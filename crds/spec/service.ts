/** How the Services NAME and NAME-ro are exposed. */
import * as z from 'zod';
import { about, text, type Rule } from '../fields.ts';
import { annotationsOf, labelsOf } from './metadata.ts';

const TYPES = ['ClusterIP', 'NodePort', 'LoadBalancer'] as const;

function onlyWith(field: string, ...types: (typeof TYPES)[number][]): Rule {
  return {
    rule: `!has(self.${field}) || self.type in ${JSON.stringify(types)}`,
    fieldPath: `.${field}`,
    message: `needs type ${types.join(' or ')}; set the type, or remove this field`,
  };
}

const range = text(49, 'One range.', {
  rule: "self.matches('^([0-9]{1,3}([.][0-9]{1,3}){3}|[0-9A-Fa-f]*:[0-9A-Fa-f:.]*)/[0-9]{1,3}$')",
  message: 'write a range such as 10.0.0.0/16; one address is 10.0.0.1/32',
});

const exposure = z.object({
  type: z.enum(TYPES).default('ClusterIP').describe("The Service's type."),
  annotations: annotationsOf('the Service'),
  labels: labelsOf('the Service'),
  nodePort: z.int32().min(1).max(65_535).optional().describe('The port on each node. When absent, one is allocated.'),
  externalTrafficPolicy: z
    .enum(['Cluster', 'Local'])
    .optional()
    .describe("As in a Service. Local keeps the client's address, but only the pod's own node answers."),
  loadBalancerClass: text(317, 'As in a Service. It cannot change while the type is LoadBalancer.').optional(),
  loadBalancerSourceRanges: z.array(range).max(64).optional().describe('The only addresses that are let in.'),
});
export type ServiceSpec = z.output<typeof exposure>;

export function service(description: string): typeof exposure {
  return exposure.meta(
    about(
      description,
      onlyWith('nodePort', 'NodePort', 'LoadBalancer'),
      onlyWith('externalTrafficPolicy', 'NodePort', 'LoadBalancer'),
      onlyWith('loadBalancerClass', 'LoadBalancer'),
      onlyWith('loadBalancerSourceRanges', 'LoadBalancer'),
    ),
  );
}
