import { setTimeout as sleep } from 'node:timers/promises';

const FIRST_PAUSE_MS = 250;
const MAX_PAUSE_MS = 2000;
/** Long enough for an API server to restart. */
const OUTAGE_MS = 60_000;

/** Looks until `judge` answers something. A look may fail for a while; what `judge` throws is final. */
export async function poll<Seen, Result>(
  signal: AbortSignal,
  look: () => Promise<Seen>,
  judge: (seen: Seen) => Result | undefined,
): Promise<Result> {
  const started = performance.now();
  let answeredAt = started;
  for (;;) {
    const answer = await look().then(
      (seen) => ({ seen }),
      (error: unknown) => {
        if (signal.aborted || performance.now() - answeredAt > OUTAGE_MS) throw error;
      },
    );
    if (answer) {
      answeredAt = performance.now();
      const result = judge(answer.seen);
      if (result !== undefined) return result;
    }
    await sleep(Math.min(MAX_PAUSE_MS, FIRST_PAUSE_MS + (performance.now() - started) / 10), undefined, { signal });
  }
}
