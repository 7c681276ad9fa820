/** Writes the bytecode of the Jobs' program. The bundler runs this in a process of its own, with a Job's V8 flags. */
import { precompile } from '../server/jobs/bytecode.ts';

for (const program of process.argv.slice(2)) precompile(program);
