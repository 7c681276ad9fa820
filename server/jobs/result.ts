import { FINAL_FAILURE_CODE, type Result } from '../../crds/jobs.ts';
import { KiB } from '../sizes.ts';
import { causeOf, Failure } from './failure.ts';

/** The kubelet cuts a longer termination message, which then is no JSON. */
const MOST_BYTES = 4 * KiB;

export interface Ending {
  readonly result: Result;
  readonly code: number;
}

export function endingOf(error: unknown): Ending {
  // A clean-up that failed as well hides the failure that started it.
  if (error instanceof SuppressedError) return endingOf(error.suppressed);
  const { reason, message, cure } =
    error instanceof Failure ? error : new Failure('JobFailed', `${causeOf(error)}. See the Job's log.`, 'retry');
  return { result: { outcome: 'failed', reason, message }, code: cure === 'none' ? FINAL_FAILURE_CODE : 1 };
}

/** Shortens the free text until the result fits. The log has all of it. */
export function encodeResult(result: Result): string {
  const text = JSON.stringify(result);
  if (Buffer.byteLength(text) <= MOST_BYTES) return text;
  if (result.outcome === 'failed' && result.message.length > 1) {
    return encodeResult({ ...result, message: shorten(result.message) });
  }
  if (result.outcome === 'backedUp' && result.warning !== undefined && result.warning.length > 1) {
    return encodeResult({ ...result, warning: shorten(result.warning) });
  }
  return text;
}

function shorten(text: string): string {
  return `${text.slice(0, Math.floor(text.length * 0.8) - 1).toWellFormed()}…`;
}
