import { withRetry } from '../../io/retry.ts';
import type { TaskContext } from '../../io/task.ts';

export interface Request {
  readonly verb: 'read' | 'write' | 'list' | 'remove';
  readonly key: string;
  /** Time on top of the usual, for a request that moves or joins much data. */
  readonly extraMs?: number;
}

export type Send<T> = (options: { abortSignal: AbortSignal }) => Promise<T>;

/** Fits in the grace period of a pod, with time left to write the result. */
const CLEAN_UP_MS = 8000;

export function cleanUpContextOf(context: TaskContext): TaskContext {
  return { ...context, signal: AbortSignal.timeout(CLEAN_UP_MS), retryForMs: 1000 };
}

/** Sends a request with a deadline, and again while the store is away. The deadline ends with the answer's headers. */
export function sendRequest<T>(
  context: TaskContext,
  { extraMs = 0 }: Request,
  send: Send<T>,
  explain: (error: unknown) => Error,
): Promise<T> {
  const ms = Math.min(Math.round(context.silenceMs + extraMs), 2 ** 31 - 1);
  return withRetry(context, async () => {
    const deadline = new AbortController();
    const timer = setTimeout(() => deadline.abort(new Error(`no answer in ${Math.round(ms / 1000)} s`)), ms);
    try {
      return await send({ abortSignal: AbortSignal.any([context.signal, deadline.signal]) });
    } catch (error) {
      const cause: unknown = deadline.signal.aborted ? deadline.signal.reason : error;
      // A request that was refused before its body was sent would keep its connection.
      deadline.abort();
      throw explain(cause);
    } finally {
      clearTimeout(timer);
    }
  });
}
