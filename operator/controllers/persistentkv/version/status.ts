import { isNamedBy } from '../../../../crds/lines.ts';
import type { Status } from '../../../../crds/status.ts';
import { imageOfLine } from '../../../resources/lines.ts';
import type { Outcome } from '../status/outcome.ts';
import { lineUnavailable } from './messages.ts';

export function versionStatusOf({ seen, plan }: Outcome): Pick<Status, 'version' | 'lines' | 'versionChange'> {
  const { spec, status: before } = seen.instance;
  if (!plan.version) return { lines: before?.lines };
  const { line, change } = plan.version;
  const image = spec.image ?? imageOfLine(seen.defaults, spec.engine, line) ?? before?.lines?.[spec.engine]?.image;
  return { version: line, lines: { ...before?.lines, [spec.engine]: { version: line, image } }, versionChange: change };
}

/** Each gives its message, or nothing. */
export const VERSION_CHECKS: Readonly<Record<string, (outcome: Outcome) => string | undefined>> = {
  LineUnavailable({ seen, plan: { version } }) {
    const { engine, image } = seen.instance.spec;
    if (!version || image !== undefined || imageOfLine(seen.defaults, engine, version.line)) return undefined;
    return `The pods keep their last image, and get no updates. ${lineUnavailable(seen, version.line).message}`;
  },
  VersionIgnored({ seen, plan }) {
    const { image, version } = seen.instance.spec;
    if (image === undefined || version === undefined || isNamedBy(version, plan.version?.line ?? version)) {
      return undefined;
    }
    return `spec.version is "${version}", which has no effect, because spec.image decides what runs. Remove one of them.`;
  },
};
