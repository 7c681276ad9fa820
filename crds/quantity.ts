/** A Kubernetes resource quantity, such as `1.5Gi`, `500m` or `1e9`. */
export type Quantity = string | number;

export const MIB = 2 ** 20;
export const GIB = 2 ** 30;

const FACTORS: Readonly<Record<string, number>> = {
  n: 1e-9,
  u: 1e-6,
  m: 1e-3,
  '': 1,
  k: 1e3,
  M: 1e6,
  G: 1e9,
  T: 1e12,
  P: 1e15,
  E: 1e18,
  Ki: 2 ** 10,
  Mi: 2 ** 20,
  Gi: 2 ** 30,
  Ti: 2 ** 40,
  Pi: 2 ** 50,
  Ei: 2 ** 60,
};

const QUANTITY = /^(?<digits>[+-]?(?:\d+\.?\d*|\.\d+))(?:(?<exponent>[eE][+-]?\d+)|(?<suffix>[A-Za-z]*))$/;

/** The quantity's value, or undefined if Kubernetes would not read it as one. */
export function parseQuantity(quantity: Quantity): number | undefined {
  if (typeof quantity === 'number') return quantity;
  const { digits, exponent = '', suffix = '' } = QUANTITY.exec(quantity)?.groups ?? {};
  if (digits === undefined || !Object.hasOwn(FACTORS, suffix)) return undefined;
  const value = Number(digits + exponent) * (FACTORS[suffix] ?? 1);
  // 1.1 times 1e9 is not whole in binary floating point.
  return Number.isInteger(value) ? value : Number(value.toPrecision(15));
}

/** Whole bytes, rounded up as Kubernetes does. */
export function bytesOf(quantity: Quantity): number {
  const value = parseQuantity(quantity);
  if (value === undefined) throw new Error(`"${quantity}" is not a size. Write one such as 512Mi or 10Gi.`);
  return Math.ceil(value);
}

/** Exact, in Gi or Mi where either is whole. */
export function quantityOf(bytes: number): string {
  if (bytes % GIB === 0) return `${bytes / GIB}Gi`;
  return bytes % MIB === 0 ? `${bytes / MIB}Mi` : String(bytes);
}

/** Requests or limits as a container takes them. */
export function spelled(amounts: Partial<Record<string, Quantity>>): Record<string, string> {
  const given = Object.entries(amounts).filter(([, amount]) => amount !== undefined);
  return Object.fromEntries(given.map(([name, amount]) => [name, String(amount)]));
}
