import { stripVTControlCharacters, styleText } from 'node:util';
import { messageOf } from '../server/io/errors.ts';

/** Tells what a step is doing now. Only the latest note is shown. */
export type Note = (text: string) => void;

const SPINNER = '⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏';
const FRAME_MS = 100;
const LOG_LINE_MS = 15_000;
const CLEAR_LINE = '\r\u001B[K';

const output = process.stderr;

/** Runs one step of a command: a live line on a terminal, and a line now and then in a log. */
export async function step<T>(title: string, work: (note: Note) => Promise<T>): Promise<T> {
  const started = performance.now();
  const elapsed = (): string => `${((performance.now() - started) / 1000).toFixed(1)} s`;
  let latest = '';
  let frame = 0;

  function draw(): void {
    const line = `${title} (${elapsed()}) ${latest}`.trimEnd();
    if (!output.isTTY) output.write(`… ${line}\n`);
    else output.write(`${CLEAR_LINE}${SPINNER[frame++ % SPINNER.length]} ${line}`.slice(0, output.columns || 80));
  }

  function finish(mark: string): void {
    clearInterval(timer);
    output.write(`${output.isTTY ? CLEAR_LINE : ''}${mark} ${title} (${elapsed()})\n`);
  }

  if (!output.isTTY) output.write(`… ${title}\n`);
  const timer = setInterval(draw, output.isTTY ? FRAME_MS : LOG_LINE_MS);
  try {
    const result = await work((text) => {
      latest = stripVTControlCharacters(text).trim() || latest;
    });
    finish(styleText('green', '✓', { stream: output }));
    return result;
  } catch (error) {
    finish(styleText('red', '✗', { stream: output }));
    throw error;
  }
}

/** The body of a command. A failure ends it with its message, since a stack would only show this tooling. */
export async function command(body: () => Promise<void>): Promise<void> {
  try {
    await body();
  } catch (error) {
    output.write(`\n${messageOf(error)}\n`);
    process.exitCode = 1;
  }
}
