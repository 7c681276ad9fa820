/** The body of a failed request, and of a watch's ERROR event. */
export interface Failure {
  code?: number;
  message?: string;
  details?: { causes?: { reason?: string }[] };
}

/** The API server answered, and said no. */
export class ApiError extends Error {
  readonly code: number;
  /** The server's own words. */
  readonly detail: string;
  readonly causes: readonly string[];

  constructor(request: string, { code = 500, message = 'no reason given', details }: Failure) {
    super(`${request} failed with ${code}: ${message}`);
    this.name = 'ApiError';
    this.code = code;
    this.detail = message;
    this.causes = (details?.causes ?? []).map(({ reason = '' }) => reason);
  }
}

export function hasCode(error: unknown, ...codes: number[]): boolean {
  return error instanceof ApiError && codes.includes(error.code);
}

export function isNamespaceTerminating(error: unknown): boolean {
  return error instanceof ApiError && error.causes.includes('NamespaceTerminating');
}

/** Whether the same write would be refused again: it is invalid, or a quota or an admission policy forbids it. */
export function isRefusal(error: unknown): error is ApiError {
  if (!(error instanceof ApiError) || isNamespaceTerminating(error)) return false;
  // Server-side apply answers an unknown or mistyped field with 500.
  return [400, 403, 422].includes(error.code) || error.detail.startsWith('failed to create typed patch object');
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
