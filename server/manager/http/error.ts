/** An answer other than success. 503 asks the caller to try again, and 421 to try the primary; the others are final. */
export class HttpError extends Error {
  readonly status: number;

  constructor(status: 400 | 401 | 404 | 409 | 421 | 422 | 426 | 503 | 507, message: string) {
    super(message);
    this.status = status;
  }
}
