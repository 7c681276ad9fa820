/** The deployed cluster. Importing this aims docker, kubectl and helm at it. */
import { compareLines, FIRST_LINES, parseLine, spellLine, type Engine } from '../../crds/lines.ts';
import type { Provider } from '../../tools/cluster/provider.ts';
import { readRecord, type Images } from '../../tools/cluster/record.ts';
import { enter, PROVIDERS } from '../../tools/cluster/selection.ts';

const record = readRecord();

export const provider: Provider = PROVIDERS[record.provider];
export const images: Images = record.images;
export const CONTROL_PLANE_NODE = `${provider.clusterName}-control-plane`;

enter(provider);

/** Options for a test that needs volumes with a real size, which can fill, grow and lose power. */
export const NEEDS_DISKS: { readonly skip: string | false } = {
  skip: provider.name === 'kind' && "plain kind's volumes are folders, with no size or device; set PKV_PROVIDER=lab",
};

/** The line that a new instance gets, and its image. */
export function newestOf(engine: Engine): { readonly line: string; readonly image: string } {
  const later = Object.keys(images)
    .flatMap((name) => parseLine(name) ?? [])
    .filter((each) => each.engine === engine);
  const line =
    later
      .map((each) => each.line)
      .toSorted(compareLines)
      .at(-1) ?? FIRST_LINES[engine];
  return { line, image: images[spellLine({ engine, line })] ?? images[engine] };
}

/** Options for a test that needs two release lines of an engine. */
export const NEEDS_LINES: { readonly skip: string | false } = {
  skip: newestOf('valkey').line === FIRST_LINES.valkey && 'the lab builds later release lines only with micromamba',
};

/** The lab's storage class that grows under a running pod. Its smallest claim is 300Mi. */
export const EXPANDABLE_CLASS = 'expandable';
