/** Spellings that kubectl accepts and commander does not. */
const RESPELLINGS: readonly (readonly [RegExp, (...parts: string[]) => string[]])[] = [
  [/^(-[no])=(.*)$/, (flag, value) => [flag, value]],
  [/^--dry-run=(?:client|server)$/, () => ['--dry-run']],
  [/^--wait=false$/, () => ['--no-wait']],
  [/^--(?:dry-run=none|wait|wait=true)$/, () => []],
];

/** What follows `--` is left as it is. */
export function respell(args: readonly string[]): string[] {
  const end = args.includes('--') ? args.indexOf('--') : args.length;
  const own = args.slice(0, end).flatMap((arg) => {
    for (const [pattern, replace] of RESPELLINGS) {
      const parts = pattern.exec(arg);
      if (parts) return replace(...parts.slice(1));
    }
    return [arg];
  });
  return [...own, ...args.slice(end)];
}
