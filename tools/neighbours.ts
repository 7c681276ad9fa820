/** Other projects' programs, which e2e/neighbours runs against ours. Go builds them into the lab's cache. */
import { dirname, join } from 'node:path';
import { execa } from 'execa';
import { ROOT } from './checkout.ts';
import { lab } from './cluster/lab.ts';
import { follow } from './programs.ts';
import type { Note } from './progress.ts';

/** Argo CD has a Go module of its own, because it needs an older client-go than the others. */
const NEIGHBOURS = {
  'argo-health': { module: 'argo', main: './argo-health' },
  'flux-health': { module: 'common', main: './flux-health' },
  'go-redis': { module: 'redis', main: './go-redis' },
  'cert-manager': { module: 'common', main: './cert-manager' },
  'prometheus-operator': { module: 'common', main: 'github.com/prometheus-operator/prometheus-operator/cmd/operator' },
} as const;

export type Neighbour = keyof typeof NEIGHBOURS;

/** Each program runs for seconds, so the time to compile it is all that matters. */
const FLAGS = ['-v', '-trimpath', '-gcflags=all=-dwarf=false -N -l', '-ldflags=-s -w'];
const ENVIRONMENT = ['CGO_ENABLED=0', 'GOGC=400', 'GOMEMLIMIT=3GiB'];

function moduleOf(neighbour: Neighbour): string {
  return join(ROOT, 'e2e/neighbours/go', NEIGHBOURS[neighbour].module);
}

export function programOf(neighbour: Neighbour): string {
  return join(dirname(lab.programs), 'neighbours', neighbour);
}

/** Go does nothing if the program is current. */
export function buildNeighbour(note: Note, neighbour: Neighbour): Promise<void> {
  const build = ['build', ...FLAGS, '-o', programOf(neighbour), NEIGHBOURS[neighbour].main];
  return follow(note, 'env', [...ENVIRONMENT, 'go', '-C', moduleOf(neighbour), ...build]);
}

/** The folder of a Go module that the program was built from. Its CRDs are in it. */
export async function sourceOf(neighbour: Neighbour, module: string): Promise<string> {
  return (await execa('go', ['-C', moduleOf(neighbour), 'list', '-m', '-f={{.Dir}}', module])).stdout;
}
