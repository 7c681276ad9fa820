/** What a conversion from Redis to Valkey may be unable to carry. A user accepts each kind by its name. */
export const LOSS_KINDS = ['FieldTTLs', 'ModuleKeys', 'ModuleState', 'Arrays', 'StreamState'] as const;

export type LossKind = (typeof LOSS_KINDS)[number];
