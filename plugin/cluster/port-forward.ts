import { text } from 'node:stream/consumers';
import { errorMessageIn, exitOf, type Kubectl } from './kubectl.ts';

const OPEN_MS = 20_000;

export interface ForwardTarget {
  /** Such as `pod/orders-0`. */
  readonly resource: string;
  readonly namespace?: string;
}

/** A port on 127.0.0.1. */
export interface Forward extends Disposable {
  readonly port: number;
}

export async function forwardPort(
  kubectl: Kubectl,
  { resource, namespace }: ForwardTarget,
  remote: number,
): Promise<Forward> {
  const where = namespace === undefined ? [] : [`--namespace=${namespace}`];
  const child = kubectl.start(['port-forward', ...where, resource, '--address=127.0.0.1', `:${remote}`]);
  const timer = setTimeout(() => child.kill(), OPEN_MS);
  const port = new Promise<number>((resolve, reject) => {
    child.stdout.on('data', (chunk) => {
      const found = /127\.0\.0\.1:(\d+)/.exec(String(chunk))?.[1];
      if (found !== undefined) resolve(Number(found));
    });
    Promise.all([text(child.stderr), exitOf(child)]).then(([stderr]) => {
      const cause = child.killed ? `No answer in ${OPEN_MS / 1000} s.` : errorMessageIn(stderr);
      reject(new Error(`Cannot reach ${resource.replace('/', ' ')}: ${cause}`));
    }, reject);
  });
  return { port: await port.finally(() => clearTimeout(timer)), [Symbol.dispose]: (): void => void child.kill() };
}
