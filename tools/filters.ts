/** The names that hold any of the filters, or all of them when there is none. A filter that picks nothing is a typo. */
export function pick(names: readonly string[], filters: readonly string[]): string[] {
  const unknown = filters.find((filter) => !names.some((name) => name.includes(filter)));
  if (unknown !== undefined) throw new Error(`Nothing matches "${unknown}". Choose from:\n  ${names.join('\n  ')}`);
  return names.filter((name) => filters.length === 0 || filters.some((filter) => name.includes(filter)));
}
