/** Undefined for text that is absent, is not JSON, or does not fit the schema. */
export function parseJson<T>(schema: { parse(value: unknown): T }, text: string | undefined): T | undefined {
  try {
    return schema.parse(JSON.parse(text ?? ''));
  } catch {
    return undefined;
  }
}
