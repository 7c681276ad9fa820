import { join } from 'node:path';
import { bundle } from './bundle.ts';
import { installEngines } from './engines.ts';
import { installPackages } from './programs.ts';
import { step } from './progress.ts';

/** Installs what the integration tests run, and bundles our programs into `folder`. Answers the variables to set. */
export async function prepareTestPrograms(folder: string): Promise<Record<string, string>> {
  await step('Installing Valkey and Redis', installEngines);
  await step('Installing age, zstd and OpenSSL', (note) =>
    installPackages(note, { age: 'age', zstd: 'zstd', openssl: 'openssl' }),
  );
  const programs = ['manager', 'jobs', 'archiver', 'follower'] as const;
  await step('Bundling', () => Promise.all(programs.map((program) => bundle(program, folder))));
  // The tests start about a thousand Node processes, which then neither strip types nor compile anew.
  return { NODE_COMPILE_CACHE: join(folder, 'compiled') };
}
