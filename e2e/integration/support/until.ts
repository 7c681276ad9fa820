import { setTimeout as sleep } from 'node:timers/promises';

/** Asks until `accept` likes the answer, and returns it. Past the deadline it throws with the last one. */
export async function until<T>(ask: () => Promise<T>, accept: (answer: T) => boolean, seconds = 60): Promise<T> {
  const deadline = performance.now() + seconds * 1000;
  // Many tests wait at once, and at full speed their questions would take a good part of the CPU.
  for (let pauseMs = 20; ; pauseMs = Math.min(pauseMs + 5, 100)) {
    let last: string;
    try {
      const answer = await ask();
      if (accept(answer)) return answer;
      last = JSON.stringify(answer);
    } catch (error) {
      last = String(error);
    }
    if (performance.now() > deadline) throw new Error(`Waited ${seconds} s for ${String(accept)}. Last: ${last}`);
    await sleep(pauseMs);
  }
}
