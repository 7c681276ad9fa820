import type { SpecInput } from '../../crds/persistentkv.ts';

interface Candidate {
  readonly title: string;
  readonly persistence: NonNullable<SpecInput['persistence']>;
  /** The command that forks as this policy does. */
  readonly fork?: 'BGSAVE' | 'BGREWRITEAOF';
}

/** From the least safe to the safest. */
export const POLICY_NAMES = ['none', 'rdb', 'everysec', 'hybrid', 'always'] as const;
export type PolicyName = (typeof POLICY_NAMES)[number];

export const POLICIES: Readonly<Record<PolicyName, Candidate>> = {
  none: { title: 'No persistence', persistence: { mode: 'None' } },
  rdb: {
    title: 'RDB each minute',
    persistence: { mode: 'RDB', rdb: { save: [{ seconds: 60, changes: 1 }] } },
    fork: 'BGSAVE',
  },
  everysec: { title: 'AOF everysec', persistence: { mode: 'AOF' }, fork: 'BGREWRITEAOF' },
  hybrid: { title: 'Hybrid', persistence: { mode: 'Hybrid' }, fork: 'BGREWRITEAOF' },
  always: { title: 'AOF always', persistence: { mode: 'AOF', aof: { appendfsync: 'always' } }, fork: 'BGREWRITEAOF' },
};
