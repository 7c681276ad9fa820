/** A spec file with this word in a comment runs alone, after the others have run side by side. */
export const EXCLUSIVE_MARK = '@exclusive';

/** Set for spec files that run side by side. */
export const SHARED_VARIABLE = 'PKV_E2E_SHARED';

/** Guards what other specs would notice: a change to the operator, a node, the kernel or the API server. */
export function requireExclusive(action: string): void {
  if (process.env[SHARED_VARIABLE] === undefined) return;
  throw new Error(`${action} disturbs other specs. Put ${EXCLUSIVE_MARK} in the spec file's opening comment.`);
}
