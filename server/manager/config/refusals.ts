/** Finds every setting of `spec.config` that the engine refuses. The engine itself stops at the first. */
import { adviceFor } from '../../../crds/directives.ts';
import type { EngineBinary } from '../../../protocol/engine.ts';
import type { Settings } from '../../engine/config-file.ts';
import { textOf } from '../../engine/launch.ts';
import { onEmptyEngine } from '../../engine/trial.ts';
import { nearest } from './nearest.ts';

interface Place {
  readonly binary: EngineBinary;
  readonly dir: string;
}

interface Refusal {
  readonly name: string;
  readonly complaint: string;
}

const SUBJECT = 'spec.config';

/** The engine's last words, from the log of a start that failed. */
export function complaintIn(log: readonly string[]): string {
  const quoted = log.findIndex((line) => line.startsWith('>>>'));
  const lines = quoted === -1 ? log.slice(-3) : log.slice(quoted, quoted + 2);
  return lines.map((line) => textOf(line).replace(/^>>> /, '').trim().replace(/\.$/, '')).join(': ');
}

/** One sentence for each setting that the engine refuses even alone. */
export async function refusalsOf(place: Place, config: Settings): Promise<string[]> {
  const refusals = await bisect(place, Object.entries(config));
  if (refusals.length === 0) return [];
  // A pattern does not match hidden settings, so the suspects are also asked for by name.
  const known = await onEmptyEngine({ ...place, settings: {}, subject: SUBJECT }, async ({ client }, hasStarted) =>
    hasStarted ? Object.keys(await client.get(['*', ...refusals.map(({ name }) => name)])) : undefined,
  );
  if (known === undefined) return [];
  return refusals.map(({ name, complaint }) => (known.includes(name) ? `${complaint}.` : unknown(name, known)));
}

/** Only a start tells: the file takes retired settings that CONFIG GET does not know, and those that CONFIG SET refuses. */
async function bisect(place: Place, entries: readonly (readonly [string, string])[]): Promise<Refusal[]> {
  const [first, second] = entries;
  if (first === undefined) return [];
  const complaint = await onEmptyEngine(
    { ...place, settings: Object.fromEntries(entries), subject: SUBJECT },
    ({ process }, hasStarted) => (hasStarted ? undefined : complaintIn(process.log)),
  );
  if (complaint === undefined) return [];
  if (second === undefined) {
    const [name] = first;
    return [{ name, complaint: complaint.includes(name) ? complaint : `${name}: ${complaint}` }];
  }
  const half = Math.ceil(entries.length / 2);
  return [...(await bisect(place, entries.slice(0, half))), ...(await bisect(place, entries.slice(half)))];
}

function unknown(name: string, known: readonly string[]): string {
  const meant = nearest(name, known);
  if (meant === undefined) return `Unknown setting ${name}; remove it.`;
  const advice = adviceFor(meant);
  return `Unknown setting ${name}; did you mean ${meant}?${advice === undefined ? '' : ` That is managed; ${advice}.`}`;
}
