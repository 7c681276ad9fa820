/** The options with which `import` and `restore` take Redis's data into Valkey. */
import { InvalidArgumentError, Option } from 'commander';
import { LOSS_KINDS, type LossKind } from '../../crds/loss-kinds.ts';

export interface ConvertFlags {
  readonly convert?: boolean;
  readonly acceptLoss?: LossKind[];
}

function parseKinds(text: string, earlier: readonly LossKind[] | undefined): LossKind[] {
  const kinds = text.split(',').map((word) => {
    const kind = LOSS_KINDS.find((known) => known.toLowerCase() === word.trim().toLowerCase());
    if (kind === undefined) throw new InvalidArgumentError(`Write a list from ${LOSS_KINDS.join(',')}.`);
    return kind;
  });
  return [...new Set([...(earlier ?? []), ...kinds])];
}

export const CONVERT = new Option('--convert', 'convert a snapshot of Redis 7.4 or later for Valkey');
export const ACCEPT_LOSS = new Option(
  '--accept-loss <kinds>',
  'what the conversion may leave out, as a refusal names it',
)
  .argParser(parseKinds)
  .implies({ convert: true });
