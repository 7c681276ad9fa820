/** What `JOB_COMMAND` starts. The program itself is main.ts. */
import { join } from 'node:path';
import { PROGRAM_FILE, run } from './bytecode.ts';

run(join(import.meta.dirname, PROGRAM_FILE));
