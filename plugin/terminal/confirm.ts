import { createInterface } from 'node:readline';
import { screenOf, wrap } from './layout.ts';

export interface Consent {
  readonly yes?: boolean;
  readonly dryRun?: boolean;
}

function ask(question: string, signal: AbortSignal): Promise<string> {
  // The terminal edits the line itself, so Ctrl-C is a signal as everywhere else.
  const lines = createInterface({ input: process.stdin, terminal: false, signal });
  process.stderr.write(question);
  return new Promise<string>((resolve) => lines.once('line', resolve).once('close', () => resolve(''))).finally(() =>
    lines.close(),
  );
}

/** Says what is about to happen. It answers false for a dry run, and throws unless the user agrees. */
export async function confirm(
  plan: readonly string[],
  { yes, dryRun }: Consent,
  signal: AbortSignal,
): Promise<boolean> {
  const { columns } = screenOf(process.stderr);
  console.error(plan.flatMap((paragraph) => wrap(paragraph, columns)).join('\n'));
  if (dryRun) {
    console.error('Nothing was changed (dry run).');
    return false;
  }
  if (yes) return true;
  if (!process.stdin.isTTY) throw new Error('There is no terminal to ask on, so nothing was changed. Pass --yes.');
  const answer = await ask('Go on? [y/N] ', signal);
  if (!/^y(es)?$/i.test(answer.trim())) throw new Error('Nothing was changed.');
  return true;
}
