const DATE = '[0-9]{4}-(0[1-9]|1[0-2])-(0[1-9]|[12][0-9]|3[01])';
const HOUR = '([01][0-9]|2[0-3]):[0-5][0-9]';

/** A pattern for CEL and JavaScript alike. A space may stand for the T, as `date --rfc-3339` writes it. */
export const RFC_3339: string = `^${DATE}[Tt ]${HOUR}:[0-5][0-9]([.][0-9]+)?([Zz]|[+-]${HOUR})$`;

/** In whole seconds, as Kubernetes writes a time. */
export function timeOf(moment: Date | number): string {
  return new Date(moment).toISOString().replace(/\.\d+Z$/, 'Z');
}

/** A time that a user wrote, in milliseconds. Undefined unless it is RFC 3339, and its day exists. */
export function instantOf(text: string): number | undefined {
  const spelled = text.toUpperCase().replace(' ', 'T');
  const date = spelled.slice(0, 10);
  // The parser would take 30 February for a day in March.
  return new RegExp(RFC_3339).test(text) && new Date(date).toJSON()?.startsWith(date) ? Date.parse(spelled) : undefined;
}
