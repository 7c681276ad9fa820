import { command } from '../../tools/progress.ts';
import { Namespace } from '../support/namespace.ts';
import { report, type Figure } from './figures.ts';

/** The body of a benchmark that needs a namespace. */
export function onCluster(name: string, measure: (namespace: Namespace) => Promise<Figure[]>): Promise<void> {
  return command(async () => {
    const namespace = new Namespace(`bench-${name}`);
    await namespace.create();
    try {
      report(await measure(namespace));
    } finally {
      await namespace.delete();
    }
  });
}
