import { describeRelease, type EngineBinary } from '../../../protocol/engine.ts';
import type { Finding, Policy } from '../../../protocol/manager.ts';
import type { Settings } from '../../engine/config-file.ts';
import { textOf } from '../../engine/launch.ts';
import { onEmptyEngine } from '../../engine/trial.ts';
import { messageOf } from '../../io/errors.ts';
import { BUFFER_SETTINGS } from './buffers.ts';
import { nextRun } from './schedule.ts';

/** A policy that the engine is known to start with. */
export interface Accepted {
  readonly policy: Policy;
  /** What the engine reads back when it runs this policy. */
  readonly values: Settings;
}

type Trial = ({ readonly kind: 'accepted' } & Accepted) | ({ readonly kind: 'rejected' } & Finding);

export function settingsOf(policy: Policy): Settings {
  return { ...policy.config, ...policy.directives };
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

  const settings = settingsOf(policy);
  return onEmptyEngine<Trial>({ binary, dir, settings, subject: 'the policy' }, async (engine, hasStarted) => {
    if (hasStarted) {
      const names = new Set(['databases', ...BUFFER_SETTINGS, ...Object.keys(settings), ...alsoRead]);
      return { kind: 'accepted', policy, values: await engine.client.get([...names]) };
    }
    const message = `${describeRelease(binary)} refuses spec.config: ${complaintIn(engine.process.log)}.`;
    return { kind: 'rejected', reason: 'InvalidConfig', message };
  });
}

function complaintIn(log: readonly string[]): string {
  const quoted = log.findIndex((line) => line.startsWith('>>>'));
  const lines = quoted === -1 ? log.slice(-3) : log.slice(quoted, quoted + 2);
  return lines.map((line) => textOf(line).replace(/^>>> /, '').trim().replace(/\.$/, '')).join(': ');
}
