const DATE = '[0-9]{4}-(0[1-9]|1[0-2])-(0[1-9]|[12][0-9]|3[01])';
const HOUR = '([01][0-9]|2[0-3]):[0-5][0-9]';

/** A pattern for CEL and JavaScript alike. A space may stand for the T, as `date --rfc-3339` writes it. */
export const RFC_3339: string = `^${DATE}[Tt ]${HOUR}:[0-5][0-9]([.][0-9]+)?([Zz]|[+-]${HOUR})$`;

/** In whole seconds, as Kubernetes writes a time. */
export function timeOf(moment: Date | number): string {
  return new Date(moment).toISOString().replace(/\.\d+Z$/, 'Z');
}
