import { Cron } from 'croner';

/** The first time after `after` that a cron line names, in UTC. Throws if the line is malformed or names none. */
export function nextRun(line: string, after: Date): Date {
  // An offset, not a zone: zones load the ICU tables, which the manager's memory budget has no room for.
  const next = new Cron(line, { utcOffset: 0, sloppyRanges: true }).nextRun(after);
  if (next === null) throw new Error('there is no such date');
  return next;
}

/** Says when a scheduled rewrite is owed. Times that pass before it can start add up to one. */
export class Schedule {
  #line: string | undefined;
  #next: Date | undefined;

  isDue(line: string | undefined, now: Date): boolean {
    if (line !== this.#line) {
      this.#line = line;
      this.served(now);
    }
    return this.#next !== undefined && this.#next <= now;
  }

  served(now: Date): void {
    this.#next = this.#line === undefined ? undefined : nextRun(this.#line, now);
  }
}
