import type { Finding, Policy } from '../../../protocol/manager.ts';
import type { Settings } from '../../engine/config-file.ts';
import type { EngineInfo } from '../../engine/info.ts';
import type { EngineProcess } from '../../engine/process.ts';

const PREAMBLE = 'aof-use-rdb-preamble';
/** SIGABRT and SIGSEGV. A fork that was killed, or that ran out of space, ends otherwise. */
const CRASHED_REWRITE = /Background AOF rewrite terminated by signal (6|11)$/;

const FORCED: Finding = {
  reason: 'RdbPreambleForced',
  message:
    'The engine crashed while it rewrote the AOF as commands, as Redis does with a vector set. ' +
    'Rewrites now use an RDB preamble, and nothing was lost. Set persistence.aof.rdbPreamble to true.',
};

/**
 * Some data of modules cannot be written as commands. Every rewrite would then crash: the AOF would fill the volume,
 * and a replica could never store its copy. So after one such crash, this run of the engine writes its bases as RDBs.
 */
export class PreambleFallback {
  #hasCrashed = false;
  #isForced = false;

  constructor(process: Pick<EngineProcess, 'lines'>) {
    process.lines.on('line', (line) => {
      if (CRASHED_REWRITE.test(line)) this.#hasCrashed = true;
    });
  }

  observe({ directives }: Policy): void {
    if (directives[PREAMBLE] !== 'no') this.#hasCrashed = false;
    this.#isForced = this.#hasCrashed;
  }

  get overrides(): Settings {
    return this.#isForced ? { [PREAMBLE]: 'yes' } : {};
  }

  get warnings(): Finding[] {
    return this.#isForced ? [FORCED] : [];
  }

  /** The engine itself may wait for up to an hour before it tries again, or not try at all. */
  wantsRewrite({ aofEnabled, rewriteFailed }: EngineInfo): boolean {
    return this.#isForced && aofEnabled && rewriteFailed;
  }
}
