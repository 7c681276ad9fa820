import type { Result } from '../../protocol/jobs.ts';
import { KiB } from '../io/sizes.ts';

/** The kubelet cuts a longer termination message, which then is no JSON. */
const MAX_BYTES = 4 * KiB;

/** Shortens the free text until the result fits. The log has all of it. */
export function encodeResult(result: Result): string {
  const text = JSON.stringify(result);
  if (Buffer.byteLength(text) <= MAX_BYTES) return text;
  if (result.outcome === 'failed' && result.message.length > 1) {
    return encodeResult({ ...result, message: shorten(result.message) });
  }
  if (result.outcome === 'backedUp' && result.warning !== undefined && result.warning.length > 1) {
    return encodeResult({ ...result, warning: shorten(result.warning) });
  }
  if (result.outcome === 'restored' && result.conversion !== undefined && result.conversion.length > 1) {
    return encodeResult({ ...result, conversion: shorten(result.conversion) });
  }
  return text;
}

function shorten(text: string): string {
  return `${text.slice(0, Math.floor(text.length * 0.8) - 1).toWellFormed()}…`;
}
