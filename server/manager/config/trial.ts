import { adviceFor } from '../../../crds/directives.ts';
import { describeRelease, type EngineBinary } from '../../../protocol/engine.ts';
import type { Finding, Policy } from '../../../protocol/manager.ts';
import type { Settings } from '../../engine/config-file.ts';
import { DEEP_VALIDATION } from '../../engine/deep-validation.ts';
import { onEmptyEngine } from '../../engine/trial.ts';
import { messageOf } from '../../io/errors.ts';
import { BUFFER_SETTINGS } from './buffers.ts';
import { complaintIn, refusalsOf } from './refusals.ts';
import { nextRun } from './schedule.ts';

/** A policy that the engine is known to start with. */
export interface Accepted {
  readonly policy: Policy;
  /** What the engine reads back when it runs this policy. */
  readonly values: Settings;
}

type Trial = ({ readonly kind: 'accepted' } & Accepted) | ({ readonly kind: 'rejected' } & Finding);

const DUAL_CHANNEL = 'dual-channel-replication-enabled';

/**
 * Valkey's second channel stays off, whatever the policy says. It needs SYNC, its buffer on the replica is outside the
 * memory budget, and in Valkey 9.1.0 it cannot carry a hash field with a TTL: the replica would never sync.
 */
export function asksForDualChannel({ config }: Policy): boolean {
  return config[DUAL_CHANNEL]?.toLowerCase() === 'yes';
}

export function settingsOf(policy: Policy): Settings {
  return { ...policy.config, ...policy.directives, ...(asksForDualChannel(policy) ? { [DUAL_CHANNEL]: 'no' } : {}) };
}

/**
 * Starts an empty engine with the policy and reads its settings back.
 *
 * So the engine that holds the data never meets a setting that it would refuse or crash on, and we learn how it
 * spells each value. `alsoRead` yields the defaults of settings that the policy no longer names.
 */
export async function tryPolicy(
  binary: EngineBinary,
  dir: string,
  policy: Policy,
  alsoRead: readonly string[],
): Promise<Trial> {
  try {
    if (policy.rewriteSchedule !== undefined) nextRun(policy.rewriteSchedule, new Date());
  } catch (error) {
    const message = `persistence.aof.rewrite.schedule "${policy.rewriteSchedule}" cannot run: ${messageOf(error)}.`;
    return { kind: 'rejected', reason: 'InvalidSchedule', message };
  }

  const invalid = (message: string): Trial => ({ kind: 'rejected', reason: 'InvalidConfig', message });
  // The CRD refuses these too. This does not depend on what an API server lets its rules see.
  const managed = Object.keys(policy.config).filter((name) => adviceFor(name) !== undefined);
  if (managed.length > 0) {
    return invalid(managed.map((name) => `config.${name} is managed; ${adviceFor(name)}.`).join(' '));
  }

  const settings = settingsOf(policy);
  // The manager overrides some settings for a while, and must know what to go back to.
  const names = new Set([
    'databases',
    ...BUFFER_SETTINGS,
    ...Object.keys(DEEP_VALIDATION),
    ...Object.keys(settings),
    ...alsoRead,
  ]);
  const { values, log } = await onEmptyEngine(
    { binary, dir, settings, subject: 'the policy' },
    async ({ client, process }, hasStarted) => ({
      values: hasStarted ? await client.get([...names]) : undefined,
      log: process.log,
    }),
  );
  if (values !== undefined) return { kind: 'accepted', policy, values };
  const refusals = await refusalsOf({ binary, dir }, policy.config);
  return invalid(`${describeRelease(binary)} refuses spec.config. ${refusals.join(' ') || `${complaintIn(log)}.`}`);
}
