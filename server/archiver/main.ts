/** The program of the container `archiver`. */
import { setTimeout as sleep } from 'node:timers/promises';
import { archiverSpecSchema, JOB_ENV } from '../../protocol/jobs.ts';
import { findEngine } from '../engine/binary.ts';
import { createLog } from '../io/log.ts';
import { clearScratch } from '../io/scratch.ts';
import { wrongNamespaceOf } from '../io/task.ts';
import { Archiver } from './archiver.ts';
import { restoreWhenLost } from './lost-volume.ts';
import { parseOptions } from './options.ts';

const log = createLog();
const options = parseOptions(process.argv.slice(2), process.env);
const jobSpec = archiverSpecSchema.parse(JSON.parse(process.env[JOB_ENV.jobSpec] ?? ''));
const stop = new AbortController();
for (const name of ['SIGTERM', 'SIGINT']) process.on(name, () => stop.abort());

const misplaced = wrongNamespaceOf(jobSpec.owner, process.env);
if (misplaced) {
  log.error(misplaced.message);
  // Its container would start it again at once.
  await sleep(3_600_000, undefined, { signal: stop.signal }).catch(() => {});
  process.exit(1);
}

// The scratch volume outlives an archiver that was killed in an upload.
await clearScratch(options.scratchDir);

// No upload is cut short by the stop: the last ones are what the manager is waiting for.
const context = { ...options, engine: await findEngine('valkey'), log, signal: new AbortController().signal };
await Promise.race([new Archiver(jobSpec, context).run(stop.signal), restoreWhenLost(jobSpec, context)]);
process.exit(0);
