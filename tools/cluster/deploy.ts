import { bundleAll } from '../bundle.ts';
import { step } from '../progress.ts';
import { buildImages, loadImages } from './images.ts';
import { kind } from './kind.ts';
import { equipLab } from './lab.ts';
import type { Provider } from './provider.ts';
import { writeRecord } from './record.ts';
import { installRelease } from './release.ts';
import { chooseProvider, enter } from './selection.ts';

const STARTING = {
  kind: 'Starting kind',
  lab: 'Starting kind with no registry, which takes minutes the first time',
};

/** Leaves a cluster running this checkout's operator. Each step does nothing where nothing changed. */
export async function deploy(): Promise<Provider> {
  await step('Bundling', bundleAll);
  const provider = await step('Looking for Docker and a registry', chooseProvider);
  enter(provider);
  await step(STARTING[provider.name], provider.up);
  const images = await step('Building the images', (note) => buildImages(note, provider));
  const skipped = Object.keys(kind.bases).filter((name) => !(name in provider.bases));
  if (skipped.length > 0) {
    console.log(`NOT BUILT: ${skipped.join(', ')}. The lab needs micromamba on PATH for these lines.`);
  }
  await step('Loading the images', (note) => loadImages(note, provider, Object.values(images)));
  await writeRecord(provider, images);
  await step('Installing the chart', (note) => installRelease(note, images));
  return provider;
}

/** The same, with the programs that only specs and benchmarks need. */
export async function deployForTests(): Promise<Provider> {
  const provider = await deploy();
  if (provider.name === 'lab') await step('Building crictl and the S3 server', equipLab);
  return provider;
}
