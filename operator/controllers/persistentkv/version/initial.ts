/** The release line of an instance whose status names none: it is new, made again, or from the first release. */
import { compareLines, ENGINES, FIRST_LINES, parseLine, type EngineLine } from '../../../../crds/lines.ts';
import type { Finding } from '../../../../protocol/manager.ts';
import type { Metadata } from '../../../kube/kinds.ts';
import { MANAGED_BY, MANAGED_BY_LABEL } from '../../../resources/identity.ts';
import {
  availableLines,
  imageOfLine,
  LINE_ANNOTATION,
  lineAnnotationOf,
  wantedLineOf,
} from '../../../resources/lines.ts';
import { membersOf, type Observation } from '../observation.ts';
import { isServing } from './change.ts';
import { lineUnavailable, versionUnavailable } from './messages.ts';

type Marks = Pick<Metadata, 'labels' | 'annotations'> | undefined;

/** Our label without a line is the first release's. A claim that someone made for us tells nothing. */
function markedLineOf({ instance: { spec } }: Observation, marks: Marks): EngineLine[] {
  const marked = parseLine(marks?.annotations?.[LINE_ANNOTATION]);
  if (marked) return [marked];
  const isOurs = marks?.labels?.[MANAGED_BY_LABEL] === MANAGED_BY;
  return isOurs ? [{ engine: spec.engine, line: FIRST_LINES[spec.engine] }] : [];
}

/** A claim keeps the line of the engine that wrote its files, until another engine has loaded them. */
export function lineMarkFor(seen: Observation, claim: Marks): Record<string, string> {
  const { instance, defaults } = seen;
  const marked = parseLine(claim?.annotations?.[LINE_ANNOTATION]);
  // Those of the first release do not say which engine they are from.
  const mayBeOthers = marked ? marked.engine !== instance.spec.engine : markedLineOf(seen, claim).length > 0;
  return mayBeOthers && !isServing(seen) ? {} : lineAnnotationOf(instance, defaults);
}

/** What the instance is known to have run, from the best source that says anything. */
function pastLinesOf(seen: Observation): EngineLine[] {
  const { instance, children, spareClaims = [] } = seen;
  const { spec, status } = instance;
  const claims = [...membersOf(seen).flatMap((member) => member.children.claim ?? []), ...spareClaims];
  const sources: EngineLine[][] = [
    ENGINES.flatMap((engine) => (status?.lines?.[engine] ? [{ engine, line: status.lines[engine].version }] : [])),
    claims.flatMap(({ metadata }) => markedLineOf(seen, metadata)),
    markedLineOf(seen, children.statefulSet?.spec?.volumeClaimTemplates?.[0]?.metadata),
    status?.engine === undefined ? [] : [{ engine: spec.engine, line: FIRST_LINES[spec.engine] }],
  ];
  return sources.find((lines) => lines.length > 0) ?? [];
}

interface Initial {
  readonly line: string;
  /** Why no pod can be made. */
  readonly problem?: Finding;
}

function decideInitialLine(seen: Observation): Initial {
  const { instance, defaults } = seen;
  const { engine, version, image } = instance.spec;
  const past = pastLinesOf(seen);
  // The latest, because it reads the files of the others.
  const own = past
    .filter((each) => each.engine === engine)
    .map(({ line }) => line)
    .toSorted(compareLines)
    .at(-1);
  if (own === undefined) {
    // The first lines of the two engines can take over from each other in more cases than the newest.
    const staysFirst = version === undefined && past.some((each) => each.line === FIRST_LINES[each.engine]);
    const newest = availableLines(defaults, engine).at(-1) ?? FIRST_LINES[engine];
    const line = staysFirst ? FIRST_LINES[engine] : wantedLineOf(instance, defaults, newest);
    return line === undefined ? { line: FIRST_LINES[engine], problem: versionUnavailable(seen) } : { line };
  }
  if (image !== undefined || imageOfLine(defaults, engine, own) !== undefined) return { line: own };
  // Without an image of its own line, the instance cannot run to be backed up first.
  const wanted = wantedLineOf(instance, defaults, own) ?? own;
  return compareLines(wanted, own) > 0 ? { line: wanted } : { line: own, problem: lineUnavailable(seen, own) };
}

/** The observation with that line among its defaults, and with a blocker if there is no image to run. */
export function withInitialLine(seen: Observation): Observation {
  if (seen.instance.status?.lines?.[seen.instance.spec.engine]) return seen;
  const { line, problem } = decideInitialLine(seen);
  const defaults = { ...seen.defaults, initialLine: line };
  const blockers = problem ? [{ role: 'statefulSet', ...problem } as const] : [];
  const complete = (member: Observation): Observation => ({
    ...member,
    defaults,
    blockers: [...member.blockers, ...blockers],
  });
  return { ...complete(seen), others: seen.others.map(complete) };
}
