import type { Instance } from '../instance.ts';
import { outcomeAfter, startBundled, type Outcome } from './bundled.ts';

/** Has ioredis add 1, 2, 3 and so on to a set while `work` runs. That can hand over a new URI. */
export async function whileLoggingIn(
  instance: Instance,
  { key, uri }: { readonly key: string; readonly uri: string },
  work: (useUri: (next: string) => void) => Promise<void>,
): Promise<Outcome> {
  const program = await startBundled(instance, 'logins-program.ts', [key]);
  const useUri = (next: string): void => void program.input.write(`${next}\n`);
  useUri(uri);
  return outcomeAfter(program, () => work(useUri));
}
