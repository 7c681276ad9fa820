/**
 * Keeps the manager small, since its memory comes out of the engine's limit.
 *
 * V8's optimizing compilers take some 12 MiB from their first use on, and only the scan of a large file gains by them.
 */
import { setFlagsFromString } from 'node:v8';

let economizing = false;
let scans = 0;

export function economize(): void {
  economizing = true;
  for (const flag of ['--optimize-for-size', '--no-maglev', '--no-turbofan']) setFlagsFromString(flag);
}

/** Lets hot code be optimized until the result is disposed of. */
export function allowOptimizing(): Disposable {
  const count = (change: number): void => {
    scans += change;
    if (economizing) setFlagsFromString(scans > 0 ? '--turbofan' : '--no-turbofan');
  };
  count(1);
  return { [Symbol.dispose]: () => count(-1) };
}
