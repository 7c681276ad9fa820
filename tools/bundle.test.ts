import assert from 'node:assert/strict';
import { cp, mkdtempDisposable, readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { describe, it } from 'node:test';
import { execa } from 'execa';
import { JOB_COMMAND } from '../protocol/jobs.ts';
import manifest from '../package.json' with { type: 'json' };
import { PROGRAM_FILE } from '../server/jobs/bytecode.ts';
import { shipped } from '../e2e/integration/support/program.ts';
import { bundle } from './bundle.ts';
import { ROOT } from './checkout.ts';
import { kind } from './cluster/kind.ts';

const SHIPPED = dirname(await shipped('jobs'));
const [BYTECODE = ''] = (await readdir(join(SHIPPED, 'jobs'))).filter((name) => name.endsWith('.bytecode'));

/** The source is changed in a word that a Job with no order ends on. V8 compares only its length with the bytecode's. */
async function whatRuns(flags: readonly string[], change?: (bytecode: string) => Promise<void>) {
  await using folder = await mkdtempDisposable(join(tmpdir(), 'pkv-bytecode-'));
  for (const name of ['jobs', 'jobs.mjs']) await cp(join(SHIPPED, name), join(folder.path, name), { recursive: true });
  const [program, result] = [join(folder.path, PROGRAM_FILE), join(folder.path, 'result')];
  await writeFile(program, (await readFile(program, 'utf8')).replaceAll('InvalidOrder', 'ChangedOrder'));
  await change?.(join(folder.path, 'jobs', BYTECODE));
  await execa(process.execPath, [...flags, join(folder.path, 'jobs.mjs'), `--result=${result}`], { reject: false });
  const ended = await readFile(result, 'utf8');
  return { bytecode: ended.includes('InvalidOrder'), source: ended.includes('ChangedOrder') };
}

describe("the Jobs' program", () => {
  const flags = JOB_COMMAND.slice(1, -1);

  it("runs from its bytecode under a Job's command, wherever the files are put", async () => {
    assert.deepEqual(await whatRuns(flags), { bytecode: true, source: false });
  });

  it('runs from its source on another Node, or under other flags', async () => {
    assert.deepEqual(await whatRuns(flags, rm), { bytecode: false, source: true });
    assert.deepEqual(await whatRuns([...flags, '--no-sparkplug']), { bytecode: false, source: true });
  });

  it('has the same bytes at each build, or every deployment would make a new image', async () => {
    await using folder = await mkdtempDisposable(join(tmpdir(), 'pkv-bundle-'));
    await bundle('jobs', folder.path);
    const again = await readFile(join(folder.path, 'jobs', BYTECODE));
    assert.ok(again.equals(await readFile(join(SHIPPED, 'jobs', BYTECODE))));
  });

  // No other test runs the SDK's ways to find credentials, which are most of what it loads late.
  it('holds workload identity, and has no import(), which would fail in a script', async () => {
    const source = await readFile(join(SHIPPED, PROGRAM_FILE), 'utf8');
    for (const name of ['AssumeRoleWithWebIdentity', 'AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE']) {
      assert.ok(source.includes(name), name);
    }
    assert.equal(/.{0,40}\bimport\(.{0,40}/.exec(source)?.[0], undefined);
  });
});

it('images have the release of Node that makes the bytecode and runs the tests', async () => {
  const image = `node:${manifest.devDependencies.node}-trixie-slim`;
  assert.equal(kind.bases.node, image);
  for (const file of ['server/Dockerfile', 'operator/Dockerfile']) {
    assert.equal(/^ARG NODE_IMAGE=(.*)$/m.exec(await readFile(join(ROOT, file), 'utf8'))?.[1], image, file);
  }
});
