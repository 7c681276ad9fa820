/** Flux's health checks, in CEL. An object that is neither `failed` nor `current` is in progress. */
import { API_VERSION, BACKUP_KIND, KIND, RESTORE_KIND } from '../../crds/names.ts';
import { HIBERNATED } from '../../crds/spec/hibernation.ts';
import { CONDITIONS, EDIT_UNDER_WAY, IGNORED_REASONS, TEMPORARY_REASONS } from './health.ts';

const quoted = (words: readonly string[]): string[] => words.map((word) => `'${word}'`);

const JUDGED = `status.conditions
  .filter(c, c.type in [${quoted(CONDITIONS).join(', ')}])
  .filter(c, !(c.reason in [${quoted(IGNORED_REASONS).join(', ')}]))`;

const INSTANCE = {
  // Flux compares the generations itself, but only once the status has one.
  inProgress: `!has(status.observedGeneration) ||
status.conditions.exists(c, c.type == 'PolicyApplied' && c.reason == '${EDIT_UNDER_WAY.always}') ||
(status.conditions.exists(c, c.type == 'PolicyApplied' && c.reason == '${EDIT_UNDER_WAY.whileReady}') &&
  status.conditions.exists(c, c.type == 'Ready' && c.status == 'True'))
`,
  failed: `${JUDGED}
  .exists(c, c.status == 'False' && !(c.reason in [
    ${quoted(TEMPORARY_REASONS).join(',\n    ')}
  ]))
`,
  current: `status.conditions.exists(c, c.type == 'PolicyApplied' && c.reason == '${HIBERNATED}') ||
${JUDGED}
  .all(c, c.status == 'True')
`,
};

const RUN = { failed: "status.phase == 'Failed'", current: "status.phase == 'Completed'" };

/** For a Kustomization. */
export function fluxPatch(): object {
  const checks = Object.entries({ [KIND]: INSTANCE, [BACKUP_KIND]: RUN, [RESTORE_KIND]: RUN });
  return { spec: { healthCheckExprs: checks.map(([kind, check]) => ({ apiVersion: API_VERSION, kind, ...check })) } };
}
