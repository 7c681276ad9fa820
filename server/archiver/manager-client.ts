/** The archiver's calls to its manager. */
import { request, type IncomingMessage } from 'node:http';
import { text } from 'node:stream/consumers';
import { offerSchema, socketOf, type OfferedLog, type Progress } from '../../protocol/archiver.ts';

const ANSWER_MS = 15_000;

/** The manager does not run, or does not answer. */
export class ManagerAway extends Error {}

/** The offer on which some work rested no longer stands. The work is dropped, and nothing is wrong. */
export class Withdrawn extends Error {}

export class ArchiverApiClient {
  readonly #socket: string;
  readonly #progress: () => Omit<Progress, 'waitMs'>;

  constructor(runDir: string, progress: () => Omit<Progress, 'waitMs'>) {
    this.#socket = socketOf(runDir);
    this.#progress = progress;
  }

  /** Tells the progress at once. The answer comes after `waitMs`, or sooner if someone waits for the archive. */
  async ask(waitMs: number): Promise<OfferedLog | undefined> {
    const body = JSON.stringify({ ...this.#progress(), waitMs });
    try {
      const response = await new Promise<IncomingMessage>((resolve, reject) => {
        const sent = request({ socketPath: this.#socket, method: 'POST', timeout: waitMs + ANSWER_MS }, resolve);
        sent.on('timeout', () => sent.destroy(new Error('no answer')));
        sent.on('error', reject).end(body);
      });
      const answer = await text(response);
      if (response.statusCode !== 200) throw new Error(answer);
      return offerSchema.parse(JSON.parse(answer)).log;
    } catch (error) {
      throw new ManagerAway('The manager does not answer.', { cause: error });
    }
  }

  /** Call it after reading files. A restart or a restore since the offer may have put other bytes under their names. */
  async confirm({ lineage }: OfferedLog): Promise<void> {
    const now = (await this.ask(0))?.lineage;
    if (now?.id !== lineage.id || now.runs.at(-1)?.id !== lineage.runs.at(-1)?.id) throw new Withdrawn();
  }
}
