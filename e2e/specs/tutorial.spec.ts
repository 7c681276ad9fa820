/** Runs the commands of docs/tutorial.md as written, and compares what they print with what the page shows. */
import assert from 'node:assert/strict';
import { mkdtempDisposable, readFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { it } from 'node:test';
import { ROOT } from '../../tools/checkout.ts';
import { RESTRICTED, useNamespace } from '../support/fixture.ts';
import { Instance } from '../support/instance.ts';
import { assertShown, stepsOf } from '../support/manual.ts';
import { readersShell } from '../support/reader.ts';

const namespace = useNamespace('tutorial', RESTRICTED);
const notes = new Instance(namespace, 'notes');
const steps = stepsOf(await readFile(join(ROOT, 'docs/tutorial.md'), 'utf8'));

it('the tutorial loses a volume, and gets the backup back on a new one', async () => {
  await using folder = await mkdtempDisposable(join(tmpdir(), 'tutorial-'));
  // What the page's first block leaves a reader with: the plugin on PATH, and a kubectl that needs no flags.
  const [shell] = await Promise.all([readersShell(folder.path), namespace.created]);
  await shell(`kubectl config set-context --current --namespace=${namespace.name}`);
  const pending = new Set(steps);

  async function follow(heading: string): Promise<void> {
    const section = steps.filter((step) => step.heading.endsWith(heading) && !step.script.startsWith('npm '));
    assert.ok(section.length > 0, `"${heading}" has no commands`);
    for (const step of section) {
      const { stdout } = await shell(step.script);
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
