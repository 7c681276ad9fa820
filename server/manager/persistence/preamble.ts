import type { Finding, Policy } from '../../../protocol/manager.ts';
import type { Settings } from '../../engine/config-file.ts';
import type { EngineInfo } from '../../engine/info.ts';
import type { Engine } from '../../engine/launch.ts';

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
  #isAskedForCommands = false;
  #isForced = false;

  constructor({ process, client }: Pick<Engine, 'process' | 'client'>) {
    process.lines.on('line', (line) => {
      if (!this.#isAskedForCommands || !CRASHED_REWRITE.test(line)) return;
      this.#isForced = true;
      // A replica tries again within 100 ms, and after three crashes not for a minute. A pass that waits for the disk
      // would be too late. If this fails, the next pass sets it.
      client.set(this.overrides).catch(() => {});
    });
  }

  observe({ directives }: Policy): void {
    this.#isAskedForCommands = directives[PREAMBLE] === 'no';
    this.#isForced &&= this.#isAskedForCommands;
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
