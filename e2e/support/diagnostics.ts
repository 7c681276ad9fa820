import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { CACHE } from '../../tools/checkout.ts';
import { OPERATOR_NAMESPACE, RELEASE } from '../../tools/cluster/release.ts';
import { Namespace } from './namespace.ts';

const FOLDER = join(CACHE, 'diagnostics');

// A dump must not fail: the API server may be the very thing that is down.
async function section(namespace: Namespace, args: readonly string[]): Promise<string> {
  const text = await namespace.kubectl(args, { seconds: 15 }).catch((error: unknown) => String(error));
  return `$ kubectl -n ${namespace.name} ${args.join(' ')}\n${text}\n`;
}

/** Writes the state of a namespace, and the logs that bear on it, to a file. Returns its path. */
export async function dumpDiagnostics(namespace: Namespace, title: string): Promise<string> {
  const logs = ['logs', '--selector=app.kubernetes.io/instance', '--all-containers', '--prefix', '--ignore-errors'];
  const sections = await Promise.all([
    section(namespace, ['get', 'pkv,pkvbackup,pkvrestore,statefulsets,cronjobs,jobs,pods,pvc', '--output=wide']),
    section(namespace, ['get', 'pkv', '--output=yaml']),
    section(namespace, ['events']),
    section(namespace, [...logs, '--tail=100']),
    section(namespace, [...logs, '--tail=30', '--previous']),
    section(new Namespace(OPERATOR_NAMESPACE), ['logs', `deployment/${RELEASE}`, '--tail=100']),
  ]);
  const file = join(FOLDER, `${namespace.name}-${title.replaceAll(/\W+/g, '-').slice(0, 100)}.txt`);
  await mkdir(FOLDER, { recursive: true });
  await writeFile(file, sections.join('\n'));
  return file;
}
