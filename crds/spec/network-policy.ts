import * as z from 'zod';
import { about } from '../fields.ts';

const requirement = z
  .object({
    key: z.string().max(317).describe("The label's key."),
    operator: z.enum(['In', 'NotIn', 'Exists', 'DoesNotExist']).describe('How it is tested.'),
    values: z.array(z.string().max(63).describe('One value.')).max(64).optional().describe('For In and NotIn.'),
  })
  .describe('One test of a label.');

const selector = z.object({
  matchLabels: z
    .record(z.string(), z.string().max(63).describe("A label's value."))
    .optional()
    .describe('Labels that must all be there.'),
  matchExpressions: z.array(requirement).max(16).optional().describe('Tests that must all hold.'),
});

const cidr = z.string().max(49);

const ipBlock = z.object({
  cidr: cidr.describe('A range, such as 10.0.0.0/16.'),
  except: z.array(cidr.describe('One range.')).max(16).optional().describe('Ranges within it that are left out.'),
});

const peer = z
  .object({
    podSelector: selector.optional().describe('Pods: in this namespace, unless namespaceSelector is set too.'),
    namespaceSelector: selector.optional().describe('Namespaces. {} is all of them.'),
    ipBlock: ipBlock.optional().describe('Addresses.'),
  })
  .meta(
    about("One source, as in a NetworkPolicy's ingress.from.", {
      rule: 'has(self.ipBlock) != (has(self.podSelector) || has(self.namespaceSelector))',
      message: 'set podSelector, namespaceSelector or both, or else ipBlock alone',
    }),
  );
export type Peer = z.infer<typeof peer>;

const peers = z.array(peer).max(32);

export const networkPolicy = z
  .object({
    clients: peers
      .default([{ podSelector: {} }])
      .describe(
        'Who may reach port 6379, and 26379 with spec.sentinel. By default, the pods of this namespace. [] is no one.',
      ),
    metrics: peers
      .default([{ namespaceSelector: {} }])
      .describe('Who may reach port 9121. By default, every pod of the cluster. [] is no one.'),
  })
  .describe("A NetworkPolicy for the pods. The instance's own pods and Jobs, and the operator, are always let in.");
