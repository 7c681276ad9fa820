import { releaseSchema, type EngineName } from '../../../protocol/engine.ts';

export const EVERY_ENGINE: readonly EngineName[] = releaseSchema.shape.name.options;

function engineNamed(name: string): EngineName {
  const engine = EVERY_ENGINE.find((known) => known === name);
  if (engine === undefined) throw new Error(`PKV_ENGINES has "${name}". It takes a list from ${EVERY_ENGINE.join()}.`);
  return engine;
}

/** For tests that repeat on each engine. A test that needs a certain engine names it, and always runs. */
export const ENGINES: readonly EngineName[] = (process.env['PKV_ENGINES'] ?? 'valkey').split(',').map(engineNamed);

/** `npm run test:engines -- --short` sets this. */
export const SHORT_VARIABLE = 'PKV_SHORT';

/** Options for a test that the short pass leaves out. */
export const LONG = { skip: process.env[SHORT_VARIABLE] === 'true' && 'npm run test:engines runs it without --short' };

/** `npm run test:engines` puts the path of RediSearch here. */
export const MODULE_VARIABLE = 'PKV_TEST_MODULE';
