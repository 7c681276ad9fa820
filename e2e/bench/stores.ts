/** The memory of Jobs and of the archiver with an Azure store, beside that with S3. The data does not compress. */
import assert from 'node:assert/strict';
import { generateIdentity } from 'age-encryption';
import { command, step } from '../../tools/progress.ts';
import { installStoreServers } from '../../tools/store-servers.ts';
import { Archiver, continuous } from '../integration/support/archiver.ts';
import { writeNoise } from '../integration/support/data.ts';
import { Jobs } from '../integration/support/jobs.ts';
import { Manager } from '../integration/support/manager.ts';
import { S3Gateway } from '../support/s3-gateway.ts';
import { Azurite } from '../support/stores/azurite.ts';
import type { StoreServer } from '../support/stores/server.ts';
import { report } from './figures.ts';
import { peakOf, runJob } from './job.ts';

const DATA_MIB = 256;
const PROGRAMS = [
  { program: 'backup', atMost: 200 },
  { program: 'restore', atMost: 200 },
  { program: 'archiver', atMost: 150 },
] as const;

type Peaks = Record<(typeof PROGRAMS)[number]['program'], number>;

async function peaksWith(serve: () => Promise<StoreServer>): Promise<Peaks> {
  await using server = await serve();
  await using jobs = await Jobs.create();
  await jobs.useStore(server.address('bench'), server.env);
  await jobs.setKeys(await generateIdentity());
  await using source = await Manager.serve(continuous({ storage: { size: '4Gi' } }));
  await using archiver = await Archiver.beside(source, jobs, { encrypted: true });
  await archiver.caughtUp();
  await writeNoise(await source.connect(), DATA_MIB);
  await archiver.caughtUp();
  const backup = await runJob(jobs, jobs.backupJobSpec(source, { encrypted: true }), source);
  assert.equal(backup.result.outcome, 'backedUp');
  await using target = await Manager.serve({ storage: { size: '4Gi' } });
  const restore = await runJob(jobs, jobs.restoreJobSpec(target, jobs.origin(backup.result.backup.id)), target);
  return { backup: backup.peakMiB, restore: restore.peakMiB, archiver: await peakOf(archiver.pid ?? 0) };
}

await command(async () => {
  const whyNot = S3Gateway.whyNot();
  if (whyNot) throw new Error(whyNot);
  await step('Installing Azurite', installStoreServers);
  const s3 = await step(`${DATA_MIB} MiB through versitygw`, () => peaksWith(() => S3Gateway.serve()));
  const azure = await step(`${DATA_MIB} MiB through Azurite`, () => peaksWith(() => Azurite.serve()));
  report(
    PROGRAMS.map(({ program, atMost }) => ({
      name: `Peak RSS with Azure: ${program}`,
      unit: 'MiB',
      value: azure[program],
      baseline: { name: 'with S3', value: s3[program] },
      atMost,
    })),
  );
});
