import { releaseSchema, type EngineName } from '../../../protocol/engine.ts';

export const EVERY_ENGINE: readonly EngineName[] = releaseSchema.shape.name.options;

function engineNamed(name: string): EngineName {
  const engine = EVERY_ENGINE.find((known) => known === name);
  if (engine === undefined) throw new Error(`PKV_ENGINES has "${name}". It takes a list from ${EVERY_ENGINE.join()}.`);
  return engine;
}

/** For tests that repeat on each engine. A test that needs a certain engine names it, and always runs. */
export const ENGINES: readonly EngineName[] = (process.env['PKV_ENGINES'] ?? 'valkey').split(',').map(engineNamed);

/** `npm run test:engines` puts the path of RediSearch here. */
export const MODULE_VARIABLE = 'PKV_TEST_MODULE';
