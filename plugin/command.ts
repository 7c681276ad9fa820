import { Command, type Option } from 'commander';
import { messageOf } from '../operator/kube/api-error.ts';
import { Session } from './session.ts';

const SIGNAL_CODES = { SIGHUP: 129, SIGINT: 130, SIGTERM: 143 };

/** Commander's command, with the steps that all of ours share. */
export class PluginCommand extends Command {
  addOptions(...options: readonly Option[]): this {
    for (const option of options) this.addOption(option);
    return this;
  }

  examples(...lines: readonly string[]): this {
    return this.addHelpText('after', `\nExamples:\n${lines.map((line) => `  ${line}`).join('\n')}`);
  }

  /** `work` gets a session, then the command's arguments, then its options. */
  runs<Args extends unknown[]>(work: (session: Session, ...args: Args) => Promise<void>): this {
    return this.action(async (...args: Args) => {
      const session = new Session(this);
      stopWhenInterrupted(session);
      try {
        await work(session, ...args);
      } catch (error) {
        if (!session.signal.aborted) throw error;
        const sentences = [messageOf(session.signal.reason), session.interruptNote];
        throw new Error(sentences.filter(Boolean).join(' '), { cause: error });
      }
    });
  }
}

function stopWhenInterrupted(session: Session): void {
  for (const [signal, code] of Object.entries(SIGNAL_CODES)) {
    // Once, so that a second Ctrl-C does not wait for the clean-up.
    process.once(signal, () => {
      process.exitCode = code;
      session.stop('Interrupted.');
    });
  }
  // As under `| head`.
  process.stdout.on('error', () => session.stop('The output was closed.'));
}
