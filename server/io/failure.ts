import { FINAL_FAILURE_CODE, type Result } from '../../protocol/jobs.ts';

/**
 * What may fix a failure.
 *
 * - `waiting`: the same pod tries again for a while, as when the network comes up late.
 * - `retry`: another pod of the Job.
 * - `none`: only a person.
 */
type Remedy = 'waiting' | 'retry' | 'none';

/** A failure with a CamelCase reason, and a message that is fit for a status. */
export class Failure extends Error {
  readonly reason: string;
  readonly remedy: Remedy;

  constructor(reason: string, message: string, remedy: Remedy = 'none') {
    super(message);
    this.reason = reason;
    this.remedy = remedy;
  }
}

export function failedFor(error: unknown, ...reasons: string[]): error is Failure {
  return error instanceof Failure && reasons.includes(error.reason);
}

/** The result, or undefined if it failed for that reason. */
export async function unlessFailedFor<T>(reason: string, operation: Promise<T>): Promise<T | undefined> {
  try {
    return await operation;
  } catch (error) {
    if (failedFor(error, reason)) return undefined;
    throw error;
  }
}

/** The words of a network error. One that tried several addresses has a code and no message. */
export function causeOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const code = 'code' in error ? String(error.code) : error.name;
  return error.message.trim().replace(/\.$/, '') || code;
}

export interface Ending {
  readonly result: Result;
  readonly code: number;
}

export function endingOf(error: unknown): Ending {
  // A clean-up that failed as well hides the failure that started it.
  if (error instanceof SuppressedError) return endingOf(error.suppressed);
  const { reason, message, remedy } =
    error instanceof Failure ? error : new Failure('JobFailed', `${causeOf(error)}. See the Job's log.`, 'retry');
  return { result: { outcome: 'failed', reason, message }, code: remedy === 'none' ? FINAL_FAILURE_CODE : 1 };
}
