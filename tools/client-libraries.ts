/** Client libraries of other languages, which e2e/neighbours runs against the Sentinel port. They go into the lab's cache. */
import { rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { ROOT } from './checkout.ts';
import { lab } from './cluster/lab.ts';
import { follow, isInstalled } from './programs.ts';
import type { Note } from './progress.ts';

const SOURCES = join(ROOT, 'e2e/neighbours');
const COPY_DEPENDENCIES = 'org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies';

export const REDIS_PY: string = join(dirname(lab.programs), 'neighbours/redis-py');
export const LETTUCE: string = join(dirname(lab.programs), 'neighbours/lettuce');

/** Each folder is filled anew, so that it never holds two versions. */
export async function installClientLibraries(note: Note): Promise<void> {
  const missing = ['python3', 'java', 'mvn'].filter((program) => !isInstalled(program));
  if (missing.length > 0) {
    throw new Error(
      `Put ${missing.join(' and ')} on PATH. redis-py needs Python with pip, and Lettuce a JDK and Maven.`,
    );
  }
  for (const folder of [REDIS_PY, LETTUCE]) await rm(folder, { recursive: true, force: true });
  const requirements = join(SOURCES, 'python/requirements.txt');
  await follow(note, 'python3', ['-m', 'pip', 'install', '--target', REDIS_PY, '--requirement', requirements]);
  const project = join(SOURCES, 'java/pom.xml');
  await follow(note, 'mvn', ['--batch-mode', '--file', project, COPY_DEPENDENCIES, `-DoutputDirectory=${LETTUCE}`]);
}
