/** Values of the API that the manager also reads. They stand apart from the schemas, which would cost it memory. */

export const COMPARISONS = ['AllKeys', 'Sample'] as const;
export const MODES = ['None', 'RDB', 'AOF', 'Hybrid'] as const;

export const WHEN_LOST = ['Restore', 'Halt', 'StartEmpty'] as const;

export const FORK_PROTECTIONS = ['Reserve', 'Throttle'] as const;
export type ForkProtection = (typeof FORK_PROTECTIONS)[number];
