import { describeRelease, type EngineBinary } from '../../../protocol/engine.ts';
import { APPLYING, type Finding, type Policy, type Verdict } from '../../../protocol/manager.ts';
import type { VolumeState } from '../../volume/state-file.ts';
import type { EffectiveConfig } from '../config/source.ts';
import { asksForDualChannel } from '../config/trial.ts';
import { sourceFor, type Step } from '../persistence/step.ts';

const INCIDENT_SHOWN_MS = 24 * 3_600_000;

export interface Progress {
  readonly step: Step;
  readonly forkFailed: boolean;
  /** Why a restart that the policy needs has not happened. */
  readonly restart?: Finding;
}

export function judgePolicy(
  effective: EffectiveConfig,
  engine: EngineBinary,
  { step, forkFailed, restart }: Progress,
): Verdict {
  const { asked, rejection } = effective;
  const change = `The change to mode ${effective.policy.mode}`;
  if (step === 'noRoom') {
    const message = `${change} needs room for a copy of the data, and the disk is too full. Raise spec.storage.size.`;
    return { ok: false, reason: 'NoRoom', message };
  }
  if (step !== 'done') {
    return forkFailed
      ? {
          ok: false,
          reason: 'ModeChangeFailed',
          message: `${change} failed and is tried again; the pod's log says why.`,
        }
      : { ok: false, reason: APPLYING, message: `${change} is under way.` };
  }
  const blocker = rejection ?? restart;
  if (blocker) return { ok: false, reason: blocker.reason, message: blocker.message };
  if (asked.engine !== engine.name) {
    const message =
      `spec.engine is ${asked.engine}, but the pod runs ${describeRelease(engine)}. ` +
      'If a restart does not fix that, correct spec.engine or spec.image.';
    return { ok: false, reason: 'OtherEngine', message };
  }
  const { missing = [], held = [] } = engine.modules ?? {};
  if (missing.length > 0) {
    const message =
      `The image has no module ${missing.join(', ')}. It holds ${held.join(', ') || 'none'}. ` +
      'Correct spec.modules, or set spec.image to an image that has them.';
    return { ok: false, reason: 'ModuleUnavailable', message };
  }
  const ignored = asksForDualChannel(effective.policy)
    ? ' It runs config.dual-channel-replication-enabled as no, because replicas sync over one channel.'
    : '';
  return { ok: true, reason: 'Applied', message: `The engine runs this policy.${clamped(effective)}${ignored}` };
}

/** The engine quietly moves some numbers into its range. */
function clamped({ policy, values }: EffectiveConfig): string {
  return Object.entries(policy.config)
    .filter(
      ([name, asked]) =>
        /^\d+$/.test(asked) && /^\d+$/.test(values[name] ?? '') && Number(values[name]) !== Number(asked),
    )
    .map(([name, asked]) => ` It runs config.${name} as ${values[name]}, not ${asked}.`)
    .join('');
}

export function judgeDurability(policy: Policy, volume: VolumeState, fault: Finding | undefined, now: number): Verdict {
  if (fault) return { ok: false, ...fault };
  if (volume.source === 'none' && policy.mode === 'None') {
    const message = 'Mode None keeps nothing when the pod stops. Set persistence.mode to keep the data.';
    return { ok: false, reason: 'PersistenceOff', message };
  }
  if (volume.source !== 'aof' && volume.source !== sourceFor(policy.mode)) {
    const message = `Writes are not yet kept as mode ${policy.mode} promises. See the PolicyApplied condition.`;
    return { ok: false, reason: 'ChangingMode', message };
  }
  const incident = volume.incidents.at(-1);
  const isRecent = incident !== undefined && now - Date.parse(incident.time) < INCIDENT_SHOWN_MS;
  const history = isRecent ? ` At ${incident.time}: ${incident.message}` : '';
  return { ok: true, reason: 'Persisting', message: promiseOf(policy, volume) + history };
}

function promiseOf({ directives }: Policy, { source }: VolumeState): string {
  if (source === 'rdb') {
    return directives['save'] === ''
      ? 'A snapshot is made only when the pod stops; a crash loses every write since the pod started.'
      : 'Snapshots are being made; a crash loses the writes since the last one.';
  }
  const fsync = directives['appendfsync'];
  if (fsync === 'no') {
    return 'Every write goes to the AOF; a power cut loses what the kernel has not flushed, about 30 s.';
  }
  const exception = directives['no-appendfsync-on-rewrite'] === 'yes' ? ', except during a rewrite or snapshot' : '';
  return fsync === 'always'
    ? `Every write is on the disk before it is acknowledged${exception}.`
    : `Every write goes to the AOF; a power cut loses at most about 2 s${exception}.`;
}
