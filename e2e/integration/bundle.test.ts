import assert from 'node:assert/strict';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { it } from 'node:test';
import { shipped } from './support/program.ts';
import manifest from '../../package.json' with { type: 'json' };
import { ROOT } from '../../tools/checkout.ts';
import { kind } from '../../tools/cluster/kind.ts';

// No other test runs the SDK's ways to find credentials, which are most of what it loads late.
it("the Jobs' program holds workload identity", async () => {
  const source = await readFile(await shipped('jobs'), 'utf8');
  for (const name of ['AssumeRoleWithWebIdentity', 'AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE']) {
    assert.ok(source.includes(name), name);
  }
});

it("no program holds Azure's SDK, which the server image has beside them", async () => {
  const marks = { 'azure-blob-sdk.mjs': 'x-ms-blob-type', 'azure-identity-sdk.mjs': 'AZURE_FEDERATED_TOKEN_FILE' };
  const programs = await Promise.all([shipped('jobs'), shipped('archiver'), shipped('manager')]);
  const dockerfile = await readFile(join(ROOT, 'server/Dockerfile'), 'utf8');
  for (const [file, mark] of Object.entries(marks)) {
    assert.ok((await readFile(join(programs[0], '..', file), 'utf8')).includes(mark), file);
    for (const program of programs) assert.ok(!(await readFile(program, 'utf8')).includes(mark), program);
    assert.match(dockerfile, new RegExp(`^COPY .*${file} .*/opt/persistentkv/$`, 'm'));
  }
});

it('images have the release of Node that runs the tests', async () => {
  const image = `node:${manifest.devDependencies.node}-trixie-slim`;
  assert.equal(kind.bases.node, image);
  for (const file of ['server/Dockerfile', 'operator/Dockerfile']) {
    assert.equal(/^ARG NODE_IMAGE=(.*)$/m.exec(await readFile(join(ROOT, file), 'utf8'))?.[1], image, file);
  }
});
