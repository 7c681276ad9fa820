/** The program of the container `archiver`. */
import { archiverOrderSchema, JOB_ENV } from '../../protocol/jobs.ts';
import { findEngine } from '../engine/binary.ts';
import { clearScratch } from '../io/scratch.ts';
import { createLog } from '../io/log.ts';
import { Archiver } from './archiver.ts';
import { restoreWhenLost } from './lost-volume.ts';
import { parseOptions } from './options.ts';

const log = createLog();
const options = parseOptions(process.argv.slice(2), process.env);
const order = archiverOrderSchema.parse(JSON.parse(process.env[JOB_ENV.order] ?? ''));
const stop = new AbortController();
for (const name of ['SIGTERM', 'SIGINT']) process.on(name, () => stop.abort());

// The scratch volume outlives an archiver that was killed in an upload.
await clearScratch(options.scratchDir);

// No upload is cut short by the stop: the last ones are what the manager is waiting for.
const job = { ...options, engine: await findEngine('valkey'), log, signal: new AbortController().signal };
await Promise.race([new Archiver(order, job).run(stop.signal), restoreWhenLost(order, job)]);
process.exit(0);
