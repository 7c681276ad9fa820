import { createHash } from 'node:crypto';
import { execOf, outputOf } from '../cluster/exec.ts';
import { getInstance, memberOf, tokenOf } from '../cluster/instances.ts';
import { fullConnectionsAdviceOf } from '../cluster/refusals.ts';
import { PluginCommand } from '../command.ts';
import { checkDestination, save } from '../dump/destination.ts';
import { withoutMark } from '../dump/mark.ts';
import { SEND_SNAPSHOT, SEND_SNAPSHOT_ARGS } from '../dump/send-snapshot.ts';
import { OUTPUT, TIMEOUT } from '../flags/options.ts';
import type { Session } from '../session.ts';
import { size } from '../terminal/figures.ts';
import { withProgress, type Note } from '../terminal/progress.ts';

interface Options {
  readonly member?: string;
  readonly force?: boolean;
  readonly output?: string;
}

async function exportDump(session: Session, reference: string, file: string, options: Options): Promise<void> {
  const { kubectl } = session;
  if (file === '-' && options.output) throw new Error('--output cannot share standard output with the dump.');
  await checkDestination(file, options.force === true);
  const instance = await getInstance(kubectl, reference);
  const pod = memberOf(instance, options.member);
  const input = `${await tokenOf(kubectl, instance)}\n`;
  const hash = createHash('sha256');
  const ending = { bytes: 0, whole: false };

  async function* snapshot(note: Note): AsyncGenerator<Buffer> {
    let sent = NaN;
    const check = (stderr: string): void => {
      sent = Number(/success after (\d+) bytes/.exec(stderr)?.[1]);
    };
    note('Waiting for the engine to fork');
    const exec = execOf(pod, { script: SEND_SNAPSHOT, args: SEND_SNAPSHOT_ARGS, stdin: true });
    const output = outputOf(kubectl, exec, { input, check });
    for await (const chunk of withoutMark(output, ending)) {
      hash.update(chunk);
      note(`${size(ending.bytes)} received`);
      yield chunk;
    }
    // An exec stream can lose its end and still exit with 0.
    if (!ending.whole || ending.bytes < sent) {
      throw new Error(`The snapshot was interrupted after ${size(ending.bytes)}. Export again.`);
    }
  }

  if (file !== '-') session.interruptNote = `${file} was not written.`;
  await withProgress(`Export of ${pod}`, (note) => save(file, () => snapshot(note))).catch(async (error: unknown) => {
    const advice = ending.bytes === 0 ? await fullConnectionsAdviceOf(kubectl, pod) : undefined;
    throw advice !== undefined && error instanceof Error ? new Error(`${error.message}\n${advice}`) : error;
  });
  const result = { file, pod, bytes: ending.bytes, sha256: hash.digest('hex') };
  if (file !== '-') session.print(result, `Wrote ${file}: ${size(result.bytes)}, SHA-256 ${result.sha256}.`);
}

export const exportCommand: PluginCommand = new PluginCommand('export')
  .description('Save a fresh snapshot as a local RDB file. It needs no backup store, and no room on the volume.')
  .argument('<instance>')
  .argument('[file]', '- for standard output', 'dump.rdb')
  .option('--member <pod>', 'another pod of the instance, so that the primary does not fork')
  .option('--force', 'replace the file if it exists')
  .addOptions(TIMEOUT, OUTPUT)
  .examples('kubectl pkv export orders', 'kubectl pkv export orders - | gzip > orders.rdb.gz')
  .runs(exportDump);
