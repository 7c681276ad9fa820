import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import * as z from 'zod';
import { KIND } from '../../crds/names.ts';
import { setting, type Alert } from './alert.ts';
import { ARCHIVE } from './alerts/archive.ts';
import { AVAILABILITY } from './alerts/availability.ts';
import { BACKUPS } from './alerts/backups.ts';
import { CERTIFICATES } from './alerts/certificates.ts';
import { CLIENTS } from './alerts/clients.ts';
import { DISK } from './alerts/disk.ts';
import { DURABILITY } from './alerts/durability.ts';
import { FORKS } from './alerts/forks.ts';
import { REPLICATION } from './alerts/replication.ts';
import { STANDBY } from './alerts/standby.ts';

export const CHART = join(import.meta.dirname, '../persistentkv');

const GROUPS = {
  availability: AVAILABILITY,
  clients: CLIENTS,
  durability: DURABILITY,
  disk: DISK,
  forks: FORKS,
  replication: REPLICATION,
  certificates: CERTIFICATES,
  backups: BACKUPS,
  archive: ARCHIVE,
  standby: STANDBY,
};

export const ALERTS: readonly Alert[] = Object.values(GROUPS).flat();

const alertValues = z.object({
  runbookUrl: z.string(),
  thresholds: z.record(z.string(), z.number()),
  waits: z.record(z.string(), z.string()),
});

function ruleOf({ name, severity, expr, wait, summary, description }: Alert): object {
  const alert = KIND + name;
  return {
    alert,
    expr,
    for: wait && setting('waits', wait),
    labels: { severity },
    annotations: { summary, description, runbook_url: `%{runbookUrl}#${alert.toLowerCase()}` },
  };
}

/** A Prometheus rules file, with `%{…}` for each chart value. Helm's own braces would collide with those of Prometheus. */
export function ruleTemplate(): object {
  const groups = Object.entries(GROUPS).map(([name, alerts]) => ({
    name: `persistentkv.${name}`,
    rules: alerts.map(ruleOf),
  }));
  return { groups };
}

/** Does what the chart does, with its default values. */
export function withDefaults(template: string): string {
  const values: unknown = parse(readFileSync(join(CHART, 'values.yaml'), 'utf8'));
  const { alerts } = z.object({ monitoring: z.object({ alerts: alertValues }) }).parse(values).monitoring;
  return template
    .replaceAll('%{runbookUrl}', alerts.runbookUrl)
    .replaceAll(/%\{(thresholds|waits)\.(\w+)\}/g, (_, group: 'thresholds' | 'waits', name: string) => {
      const value = alerts[group][name];
      if (value === undefined) throw new Error(`Add monitoring.alerts.${group}.${name} to values.yaml and its schema.`);
      return String(value);
    });
}
