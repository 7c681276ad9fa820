/** The program of the container `follower`. */
import { followerSpecSchema } from '../../protocol/follower.ts';
import { JOB_ENV } from '../../protocol/jobs.ts';
import { findEngine } from '../engine/binary.ts';
import { createLog } from '../io/log.ts';
import { Follower } from './follower.ts';
import { parseOptions } from './options.ts';
import { Relay } from './relay.ts';

const spec = followerSpecSchema.parse(JSON.parse(process.env[JOB_ENV.jobSpec] ?? ''));
const stop = new AbortController();
for (const name of ['SIGTERM', 'SIGINT']) process.on(name, () => stop.abort());

const options = parseOptions(process.argv.slice(2), process.env);
const context = { ...options, engine: await findEngine('valkey'), log: createLog(), signal: stop.signal };
await new Follower(spec, context, await Relay.open()).run(stop.signal);
process.exit(0);
