import { bundleAll } from '../bundle.ts';
import { step } from '../progress.ts';
import { buildImages, loadImages } from './images.ts';
import { writeRecord } from './record.ts';
import { installRelease } from './release.ts';
import { chooseProvider, enter } from './selection.ts';

const STARTING = {
  kind: 'Starting kind',
  lab: 'Starting kind with no registry, 14 minutes the first time',
};

/** Leaves a cluster running this checkout's operator. Each step does nothing where nothing changed. */
export async function deploy(): Promise<void> {
  await step('Bundling', bundleAll);
  const provider = await step('Looking for Docker and a registry', chooseProvider);
  enter(provider);
  await step(STARTING[provider.name], provider.up);
  const images = await step('Building the images', (note) => buildImages(note, provider));
  await step('Loading the images', (note) => loadImages(note, provider, Object.values(images)));
  await writeRecord(provider, images);
  await step('Installing the chart', (note) => installRelease(note, images));
}
