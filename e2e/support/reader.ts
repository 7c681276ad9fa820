/** A reader of the manual, who runs its commands in a shell. */
import { copyFile } from 'node:fs/promises';
import { delimiter, join } from 'node:path';
import { execa } from 'execa';
import { KUBECONFIG } from '../../tools/checkout.ts';
import { installPlugin } from './plugin.ts';

/** Longer than the timeouts of any one block together, so that kubectl's own message is the one that is shown. */
const STEP_TIMEOUT_MS = 11 * 60_000;

/** Runs a script, and answers what it printed. It throws if any command fails. */
export type Shell = (script: string) => Promise<{ stdout: string; stderr: string }>;

/** A shell in `folder`, with the plugin on PATH and a kubeconfig of its own. */
export async function readersShell(folder: string): Promise<Shell> {
  const env = { KUBECONFIG: join(folder, 'kubeconfig'), PATH: join(folder, 'bin') + delimiter + process.env.PATH };
  await Promise.all([installPlugin(folder, 'npm pack'), copyFile(KUBECONFIG, env.KUBECONFIG)]);
  const options = { cwd: folder, env, input: '', timeout: STEP_TIMEOUT_MS };
  return (script) => execa('bash', ['-euo', 'pipefail', '-c', script], options);
}
