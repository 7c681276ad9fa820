/** What the operator tells a manager about `spec.sentinel`, and hears back. */
import * as z from 'zod/mini';

export const sentinelConfigSchema = z.object({
  masterName: z.string(),
  requirePassword: z.boolean(),
  /** The host names of the Services NAME, NAME-ro and NAME-sentinel. */
  services: z.object({ primary: z.string(), replicas: z.string(), sentinel: z.string() }),
  /** Each pod's own host name. Clients are given a Service in place of a pod that has none. */
  pods: z.record(z.string(), z.string()),
});
export type SentinelConfig = z.infer<typeof sentinelConfigSchema>;

export const sentinelReportSchema = z.object({
  listening: z.boolean(),
  /** Why the port cannot be opened. */
  problem: z.optional(z.string()),
});
export type SentinelReport = z.infer<typeof sentinelReportSchema>;
