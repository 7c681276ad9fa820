/** Plain data for the tables: a standby, and what its primary reports. */
import type { Report } from '../../protocol/manager.ts';
import type { StandbyReport, StandbyState } from '../../protocol/standby.ts';
import type { Observation } from '../controllers/persistentkv/observation.ts';
import { statusAfter } from './groups.ts';
import { withStatus, type Variation } from './scenes.ts';

export const SERVER = { server: { host: 'orders.east' } };
export const BUCKET = { s3: { bucket: 'backups', credentialsSecretName: 's3' } };
export const REACHED = '2030-01-01T11:59:00.250Z';

export function stateOf(phase: StandbyState['phase'], reason: string = phase): StandbyState {
  return { phase, reason, message: `It says ${reason}.`, via: 'Server' };
}

export const FOLLOWING: StandbyReport = { state: stateOf('Following'), reached: REACHED, lagSeconds: 0.2 };
export const BLANK: Partial<Report> = {
  serving: { ok: false, reason: 'Bootstrapping', message: 'It has no copy yet.' },
  standby: { state: stateOf('Copying') },
};

/** Adds to what the pod reports. */
export function alsoReporting(fields: Partial<Report>): Variation {
  return (seen) => {
    if (seen.contact.kind !== 'Reported') throw new Error('The pod does not report.');
    return { ...seen, contact: { kind: 'Reported', report: { ...seen.contact.report, ...fields } } };
  };
}

export function annotated(annotations: Record<string, string>): Variation {
  return (seen) => ({ ...seen, instance: { ...seen.instance, metadata: { ...seen.instance.metadata, annotations } } });
}

/** One pass has written its status. */
export function passed(seen: Observation): Observation {
  return withStatus(statusAfter(seen))(seen);
}
