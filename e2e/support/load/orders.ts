import * as z from 'zod';
import type { Instance } from '../instance.ts';
import { startBundled } from './bundled.ts';

export interface Application extends Disposable {
  /** Answers the numbers that were acknowledged. */
  stop(): Promise<number[]>;
}

/** Starts a copy of orders-program.ts, which adds to the set `key` and asks the Sentinel at `host`. */
export async function startApplication(instance: Instance, host: string, key: string): Promise<Application> {
  const { input, output } = await startBundled(instance, 'orders-program.ts', [host, key]);
  return {
    async stop(): Promise<number[]> {
      input.end();
      return z.array(z.number()).parse(JSON.parse(await output));
    },
    [Symbol.dispose]: (): void => void input.end(),
  };
}
