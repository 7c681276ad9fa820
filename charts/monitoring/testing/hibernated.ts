/** What the operator's own code exports of a hibernated instance, for which much had gone wrong before. */
import type { Status } from '../../../crds/status.ts';
import { timeOf } from '../../../crds/time.ts';
import { figuresOf } from '../../../operator/metrics/instance-figures.ts';
import { statusAfter, trio } from '../../../operator/testing/groups.ts';
import { noPod, rolledOut } from '../../../operator/testing/scenes.ts';
import { without, type Series } from './scenes.ts';

const since = timeOf(0);
const runs = {
  since,
  lastSuccess: { name: 'good', time: since, takenAt: since, seconds: 600, warning: 'Keys are missing.' },
  lastFailure: { name: 'bad', time: timeOf(1000), reason: 'StoreDenied', message: '' },
};
const status: Status = { hibernation: { phase: 'Hibernated', since }, backup: runs, drill: runs };
const schedule = '* * * * *';
const spec = {
  hibernate: true,
  tls: { secretName: 'missing' },
  objectives: { rto: '1m', lostVolumeRpo: '10s' },
  backup: { store: { volume: { size: '1Gi' } }, schedule, drill: { schedule } },
};
const seen = { ...trio(spec, { status, all: [rolledOut], each: { 0: [noPod], 1: [noPod], 2: [noPod] } }), now: 0 };

const exported = [...figuresOf({ ...seen.instance, status: statusAfter(seen) })].map(({ name, labels, value }) => {
  const pairs = Object.entries(labels).map(([label, text]) => `${label}="${text}"`);
  return [`${name}{${pairs.join()}}`, value ?? null] as const;
});

export const HIBERNATED: Series = { ...without(/^(?!persistentkv_operator_)/), ...Object.fromEntries(exported) };
