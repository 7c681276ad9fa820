/** Cuts one loop's wait short. A `wake` that comes while the loop is at work is kept for its next wait. */
export class Wakeup {
  #isPending = false;
  #wake: (() => void) | undefined;

  wake(): void {
    this.#isPending = true;
    this.#wake?.();
  }

  async wait(milliseconds: number): Promise<void> {
    if (!this.#isPending) {
      const { promise, resolve } = Promise.withResolvers<void>();
      const timer = setTimeout(resolve, milliseconds);
      this.#wake = resolve;
      await promise;
      clearTimeout(timer);
    }
    this.#isPending = false;
  }
}
