import type { Engine } from '../../crds/lines.ts';
import type { Note } from '../progress.ts';

export const WORKERS = 2;

/** By the name of the image that is built on each. `valkey` and `redis` are the first lines; others are like `valkey-9.1`. */
export type Bases = Readonly<Record<'node' | Engine, string> & Record<string, string>>;

/** One way to get a kind cluster, and the images to build on. */
export interface Provider {
  readonly name: 'kind' | 'lab';
  readonly clusterName: string;
  readonly bases: Bases;
  /** Where it puts kind, kubectl and helm. */
  readonly programs: string;
  /** What docker needs to find its daemon. */
  readonly environment: Readonly<Record<string, string>>;
  /** Whether its cluster exists. */
  readonly isInUse: () => Promise<boolean>;
  /** Starts the cluster unless it runs, and writes the checkout's kubeconfig either way. */
  readonly up: (note: Note) => Promise<void>;
  readonly down: (note: Note) => Promise<void>;
}
