import type { Instance } from '../instance.ts';
import { outcomeAfter, startBundled, type Outcome } from './bundled.ts';

/**
 * Has ioredis add 0, 1, 2 and so on to the set `numbers` for as long as `work` runs. It knows only Service
 * NAME-sentinel. With a CA, it speaks TLS and verifies each name.
 */
export async function whileWritingBySentinel(
  instance: Instance,
  work: () => Promise<void>,
  ca?: string,
): Promise<Outcome> {
  const host = `${instance.name}-sentinel.${instance.namespace.name}.svc`;
  const password = (await instance.password()).trimEnd();
  const program = await startBundled(instance, 'sentinel-program.ts', [host, ...(ca ? [btoa(ca)] : [])]);
  program.input.write(`${password}\n`);
  return outcomeAfter(program, work);
}
