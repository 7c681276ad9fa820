/** Less than this is within what stamps of whole seconds blur anyway. */
export const MIN_STEP_MS = 2000;

/** Notices when the node's clock is set back, by holding it against one that cannot be. */
export class ClockWatch {
  #offset: number | undefined;

  /** By how many milliseconds it has stepped back since the last look, or 0. */
  look(wall: number = Date.now(), steady: number = performance.now()): number {
    const step = (this.#offset ?? -Infinity) - (wall - steady);
    this.#offset = wall - steady;
    return step > MIN_STEP_MS ? step : 0;
  }
}
