/** The scripts of the release workflow that need neither Docker nor GitHub, run as the runner would run them. */
import assert from 'node:assert/strict';
import { mkdir, mkdtempDisposable, readdir, readFile, symlink, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { it } from 'node:test';
import { execa } from 'execa';
import { parse } from 'yaml';
import * as z from 'zod';
import manifest from '../../package.json' with { type: 'json' };
import { ROOT } from '../../tools/checkout.ts';

const { version } = manifest;
const step = z.object({ id: z.string().optional(), run: z.string().optional() });
const { jobs } = z
  .object({ jobs: z.record(z.string(), z.object({ steps: z.array(step).default([]) })) })
  .parse(parse(await readFile(join(ROOT, '.github/workflows/release.yaml'), 'utf8')));

async function runStep(id: string, cwd: string, env: Record<string, string>): Promise<void> {
  const { run = assert.fail(`No step ${id}`) } =
    Object.values(jobs)
      .flatMap(({ steps }) => steps)
      .find((each) => each.id === id) ?? {};
  await execa('bash', ['-eo', 'pipefail', '-c', run], { cwd, env });
}

it('names the registry in lower case, and refuses a tag that is not the version', async () => {
  await using folder = await mkdtempDisposable(join(tmpdir(), 'pkv-workflow-'));
  const env = { GITHUB_OUTPUT: join(folder.path, 'output'), GITHUB_REPOSITORY: 'Team/PersistentKV' };
  await assert.rejects(runStep('names', ROOT, { ...env, GITHUB_REF_NAME: 'v99.0.0' }), /tag is v99\.0\.0, but package/);
  await runStep('names', ROOT, { ...env, GITHUB_REF_NAME: `v${version}` });
  assert.equal(await readFile(env.GITHUB_OUTPUT, 'utf8'), `version=${version}\nregistry=ghcr.io/team/persistentkv\n`);
});

it('adds a plugin that installs, and leaves the chart of the same name as it is', async () => {
  await using folder = await mkdtempDisposable(join(tmpdir(), 'pkv-workflow-'));
  const [clone, prefix] = [join(folder.path, 'clone'), join(folder.path, 'global')];
  await execa('git', ['clone', '--quiet', ROOT, clone]);
  await symlink(join(ROOT, 'node_modules'), join(clone, 'node_modules'));
  const release = join(clone, 'release');
  const [chart, plugin] = [`persistentkv-${version}.tgz`, `kubectl-pkv-${version}.tgz`];
  await mkdir(release);
  await writeFile(join(release, chart), 'the chart');

  await runStep('files', clone, { VERSION: version });

  const files = ['argo-cd-health.yaml', 'flux-health.yaml', plugin, chart];
  assert.deepEqual(new Set(await readdir(release)), new Set([...files, 'SHA256SUMS']));
  assert.equal(await readFile(join(release, chart), 'utf8'), 'the chart');
  const { stdout: checked } = await execa('sha256sum', ['--check', 'SHA256SUMS'], { cwd: release, lines: true });
  assert.deepEqual(new Set(checked), new Set(files.map((file) => `${file}: OK`)));
  await execa('npm', ['install', '--global', '--offline', `--prefix=${prefix}`, join(release, plugin)]);
  assert.equal((await execa(join(prefix, 'bin/kubectl-pkv'), ['--version'])).stdout, version);
});
