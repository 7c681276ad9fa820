import { spawn, type ChildProcess } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { readdirSync } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { createInterface } from 'node:readline';
import { hasCode } from '../io/files.ts';
import { readKernelFile } from '../io/kernel-files.ts';
import { lockDescriptors } from '../volume/lock.ts';

const LINES_KEPT = 100;

/** A running engine, and the end of its log. */
export class EngineProcess {
  /** Resolves, with how the process ended, once its whole log is read. */
  readonly ended: Promise<string>;
  readonly log: string[] = [];
  readonly lines = new EventEmitter<{ line: [string] }>();
  running = true;
  readonly #child: ChildProcess;

  constructor(program: string, configFile: string, onLine: (line: string) => void) {
    // A group of its own, so that its forks can be ended with it.
    const child = spawn(program, [configFile], {
      detached: true,
      stdio: ['ignore', 'pipe', 'pipe', ...lockDescriptors()],
    });
    this.#child = child;
    for (const input of [child.stdout, child.stderr].filter((stream) => stream !== null)) {
      createInterface({ input }).on('line', (line) => {
        if (line.trim() === '') return;
        if (this.log.push(line) > LINES_KEPT) this.log.shift();
        onLine(line);
        this.lines.emit('line', line);
      });
    }
    // An orphaned fork would later rename its old snapshot over a newer one.
    child.once('exit', () => this.kill());
    this.ended = once(child, 'close')
      .then(() => (child.signalCode ? `was killed by ${child.signalCode}` : `exited with code ${child.exitCode}`))
      .catch((error: unknown) => `could not be started: ${String(error)}`)
      .finally(() => (this.running = false));
  }

  get exitedCleanly(): boolean {
    return this.#child.exitCode === 0;
  }

  get wasKilled(): boolean {
    return this.#child.signalCode === 'SIGKILL';
  }

  /** The process id of the save, rewrite or transfer that runs. The engine has one at a time. */
  findFork(): number | undefined {
    return this.#child.pid === undefined ? undefined : childrenOf(this.#child.pid)[0];
  }

  terminate(): void {
    this.#child.kill('SIGTERM');
  }

  kill(): void {
    if (this.running && this.#child.pid !== undefined) signal(-this.#child.pid, 'SIGKILL');
  }

  /**
   * Ends a save or rewrite that is writing into `dir`. The engine removes its file and does not count it as a failure.
   * A fork that streams a backup takes no space, and goes on.
   */
  async abortFork(dir: string): Promise<void> {
    if (this.#child.pid === undefined) return;
    for (const pid of childrenOf(this.#child.pid)) {
      const names = await readdir(dir);
      const isWriting = names.some((name) => name.startsWith('temp-') && name.includes(`-${pid}.`));
      if (isWriting) signal(pid, 'SIGUSR1');
    }
  }
}

export function childrenOf(parent: number): number[] {
  const listed = readKernelFile(`/proc/${parent}/task/${parent}/children`);
  if (listed !== undefined) return listed.split(' ').filter(Boolean).map(Number);

  // Not every kernel has that file.
  const children: number[] = [];
  for (const name of readdirSync('/proc')) {
    if (!/^\d+$/.test(name)) continue;
    const stat = readKernelFile(`/proc/${name}/stat`) ?? '';
    const [, parentId] = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    if (Number(parentId) === parent) children.push(Number(name));
  }
  return children;
}

/** Signals a process, or with a negative id its group, unless it is gone. */
export function signal(pid: number, name: NodeJS.Signals): void {
  try {
    process.kill(pid, name);
  } catch (error) {
    if (!hasCode(error, 'ESRCH')) throw error;
  }
}
