import { rm } from 'node:fs/promises';
import type { Finding, Policy } from '../../crds/contract.ts';
import { describeRelease, type EngineBinary } from '../engine/binary.ts';
import type { Settings } from '../engine/config-file.ts';
import { launch, textOf, untilLoaded } from '../engine/launch.ts';
import { messageOf } from '../errors.ts';
import { nextRun } from './schedule.ts';

const TRIAL_TIMEOUT_MS = 30_000;

/** A policy that the engine is known to start with. */
export interface Accepted {
  readonly policy: Policy;
  /** What the engine reads back when it runs this policy. */
  readonly values: Settings;
}

export type Trial = ({ readonly kind: 'accepted' } & Accepted) | ({ readonly kind: 'rejected' } & Finding);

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
  const onLine = (): void => {};
  const engine = await launch({ binary, dir, runDir: dir, settings, bind: '127.0.0.1', appendOnly: false, onLine });
  try {
    if (await untilLoaded(engine, AbortSignal.timeout(TRIAL_TIMEOUT_MS))) {
      const names = new Set(['databases', ...Object.keys(settings), ...alsoRead]);
      return { kind: 'accepted', policy, values: await engine.control.get([...names]) };
    }
    if (engine.process.wasKilled) throw new Error('a trial of the policy did not finish');
    const message = `${describeRelease(binary)} refuses spec.config: ${complaintIn(engine.process.log)}.`;
    return { kind: 'rejected', reason: 'InvalidConfig', message };
  } finally {
    engine.process.kill();
    await engine.process.ended;
    await rm(dir, { recursive: true, force: true });
  }
}

function complaintIn(log: readonly string[]): string {
  const quoted = log.findIndex((line) => line.startsWith('>>>'));
  const lines = quoted === -1 ? log.slice(-3) : log.slice(quoted, quoted + 2);
  return lines.map((line) => textOf(line).replace(/^>>> /, '').trim().replace(/\.$/, '')).join(': ');
}
