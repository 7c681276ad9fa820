import { mkdir } from 'node:fs/promises';
import { join, relative, resolve } from 'node:path';
import { Command, Option } from 'commander';
import { execa } from 'execa';
import manifest from '../../package.json' with { type: 'json' };
import { bundleAll } from '../bundle.ts';
import { ROOT } from '../checkout.ts';
import { downloadMissing } from '../cluster/downloads.ts';
import { kind } from '../cluster/kind.ts';
import { OPERATOR_NAMESPACE, RELEASE } from '../cluster/release.ts';
import { prependToPath, succeeds } from '../programs.ts';
import { command, step } from '../progress.ts';
import { packageChart } from '../release/chart.ts';
import { basesOf, buildFor, destinationOf, imagesAt, platformOf, push, type BaseFlags } from '../release/images.ts';
import { writeManifest } from '../release/manifest.ts';

interface Options extends BaseFlags {
  readonly tag?: string;
  readonly platform?: string;
  readonly images: boolean;
  readonly values?: string;
  readonly out: string;
}

/** Where the user typed the command. npm has moved to the checkout since. */
const HERE = process.env.INIT_CWD ?? process.cwd();

/** Nodes pull a tag only once, so other code must get another tag. */
async function defaultTag(): Promise<string> {
  const { failed, stdout } = await execa('git', ['describe', '--always', '--dirty', '--exclude=*'], {
    cwd: ROOT,
    reject: false,
  });
  const now = new Date().toISOString().replace(/\D/g, '').slice(0, 14);
  return `${manifest.version}-${failed ? now : stdout.replace(/dirty$/, now)}`;
}

async function release(registry: string, options: Options): Promise<void> {
  if (!options.images && options.tag === undefined) throw new Error('With --no-images, name their --tag.');
  const bases = basesOf(options);
  const images = imagesAt(destinationOf(registry, options.tag ?? (await defaultTag())), Object.keys(bases));
  const skipped = Object.keys(kind.bases).filter((name) => !(name in bases));
  if (skipped.length > 0) {
    console.log(`Left out: ${skipped.join(', ')}. To add a line, name its base with --line-image.`);
  }
  const folder = resolve(HERE, options.out);
  await mkdir(folder, { recursive: true });
  prependToPath(kind.programs);
  await step('Looking for Helm', (note) => downloadMissing(note, kind.programs, ['helm']));
  // First, so that bad values are refused before anything is pushed.
  const chart = await step('Packaging the chart', () => packageChart(images, folder));
  const values = options.values === undefined ? [] : [`--values=${resolve(HERE, options.values)}`];
  const file = await step('Writing the manifest', () => writeManifest(chart, values, folder));

  if (options.images) {
    if (!(await succeeds('docker', ['info']))) throw new Error('Docker does not answer. Install or start it.');
    await step('Bundling', bundleAll);
    await step('Building the images', (note) => buildFor(note, images, bases, options.platform));
    await step('Pushing the images', (note) => push(note, images));
    console.log(
      `\nPushed, for ${options.platform ?? (await platformOf(images.operator))}:\n  ${Object.values(images).join('\n  ')}`,
    );
  }
  const helm = `helm upgrade --install ${RELEASE} ${relative(HERE, chart)} -n ${OPERATOR_NAMESPACE} --create-namespace`;
  console.log(
    `\nInstall with one of:\n  ${[helm, ...values].join(' ')}\n  kubectl apply --server-side -f ${relative(HERE, file)}`,
  );
}

await new Command('npm run release --')
  .description('Build the images, push them to your registry, and write a chart and a manifest that use them.')
  .argument('<registry>', 'such as registry.example.com/persistentkv; run docker login first')
  .option('--tag <tag>', 'the version and the commit when absent')
  .option('--platform <platform>', "the nodes', such as linux/amd64,linux/arm64; this machine's when absent")
  .option('--node-image <image>', 'the base that has Node 24', kind.bases.node)
  .option('--valkey-image <image>', `the base of the Valkey 8.1 image; ${kind.bases.valkey} when absent`)
  .option('--redis-image <image>', `the base of the Redis 8.0 image; ${kind.bases.redis} when absent`)
  .option(
    '--line-image <line=image>',
    'the base of another line, such as valkey-9.1=valkey/valkey:9.1; repeatable',
    (value: string, earlier: string[] | undefined) => [...(earlier ?? []), value],
  )
  .option('--no-images', 'only write the chart and the manifest')
  .option('--values <file>', 'chart values for the manifest')
  .addOption(new Option('--out <folder>', 'where the two go').default(join(ROOT, 'release'), 'release'))
  .action((registry: string, options: Options) => command(() => release(registry, options)))
  .parseAsync();
