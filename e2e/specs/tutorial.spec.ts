/** Runs the commands of docs/tutorial.md as written, and compares what they print with what the page shows. */
import assert from 'node:assert/strict';
import { copyFile, mkdtempDisposable, readFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { it } from 'node:test';
import { execa } from 'execa';
import { KUBECONFIG, ROOT } from '../../tools/checkout.ts';
import { RESTRICTED, useNamespace } from '../support/fixture.ts';
import { Instance } from '../support/instance.ts';
import { assertShown, stepsOf } from '../support/manual.ts';
import { installPlugin } from '../support/plugin.ts';

const namespace = useNamespace('tutorial', RESTRICTED);
const notes = new Instance(namespace, 'notes');
const steps = stepsOf(await readFile(join(ROOT, 'docs/tutorial.md'), 'utf8'));

/** Longer than the timeouts of any one block together, so that kubectl's own message is the one that is shown. */
const STEP_TIMEOUT_MS = 11 * 60_000;

/** What the page's first block leaves a reader with: the plugin on PATH, and a kubectl that needs no flags. */
async function readersEnvironment(folder: string): Promise<Record<string, string>> {
  const env = { KUBECONFIG: join(folder, 'kubeconfig'), PATH: join(folder, 'bin') + delimiter + process.env.PATH };
  await Promise.all([installPlugin(folder, 'npm pack'), copyFile(KUBECONFIG, env.KUBECONFIG), namespace.created]);
  await execa('kubectl', ['config', 'set-context', '--current', `--namespace=${namespace.name}`], { env });
  return env;
}

it('the tutorial loses a volume, and gets the backup back on a new one', async () => {
  await using folder = await mkdtempDisposable(join(tmpdir(), 'tutorial-'));
  const env = await readersEnvironment(folder.path);
  const pending = new Set(steps);

  async function follow(heading: string): Promise<void> {
    const section = steps.filter((step) => step.heading.endsWith(heading) && !step.script.startsWith('npm '));
    assert.ok(section.length > 0, `"${heading}" has no commands`);
    for (const step of section) {
      const options = { cwd: folder.path, env, input: '', timeout: STEP_TIMEOUT_MS };
      const { stdout } = await execa('bash', ['-euo', 'pipefail', '-c', step.script], options);
      if (step.shown !== undefined) assertShown(stdout.replaceAll(namespace.name, 'default'), step.shown);
      pending.delete(step);
    }
  }
  const claimUid = async () => (await namespace.get('pvc', notes.claimName)).metadata?.uid;
  const values = () => notes.local.send('MGET', 'note:1', 'note:2', 'note:3');

  await follow('Create an instance');
  await follow('Write data');
  await follow('Make a backup');
  assert.deepEqual(await values(), ['buy milk', 'call Ada', 'written after the backup']);
  const lostClaim = await claimUid();

  await follow('Lose the data volume');
  await follow('Watch the data come back');
  await follow('Check the data');
  assert.notEqual(await claimUid(), lostClaim);
  assert.deepEqual(await values(), ['buy milk', 'call Ada', null]);
  assert.ok((await notes.get()).status?.warnings?.some(({ reason }) => reason === 'BackupsHeld'));

  await follow('Clean up');
  // The harness owns the cluster, so these two blocks are the only ones that do not run.
  assert.deepEqual(
    [...pending].map(({ script }) => script.split('\n')[0]),
    ['npm start', 'npm run down'],
  );
});
