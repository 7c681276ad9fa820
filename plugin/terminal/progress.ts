import { stripVTControlCharacters } from 'node:util';
import { bar, span } from './figures.ts';

/** Tells what the work is doing now and, if that is known, which share of it is done. */
export type Note = (text: string, share?: number) => void;

const FRAME_MS = 200;
const LOG_EVERY_MS = 5000;
const BAR_WIDTH = 16;
const CLEAR_LINE = '\r\u001B[K';

/** On a terminal, one line that is drawn again. In a log, a plain line now and then, when there is news. */
export async function withProgress<T>(title: string, work: (note: Note) => Promise<T>): Promise<T> {
  const output = process.stderr;
  const live = output.isTTY && process.env.TERM !== 'dumb';
  const started = performance.now();
  let latest: { text: string; share?: number } = { text: '' };
  let logged = '';

  function draw(): void {
    const { text, share } = latest;
    const elapsed = span(Math.round((performance.now() - started) / 1000));
    const done = share === undefined ? '' : `${live ? `${bar(share, BAR_WIDTH)} ` : ''}${Math.floor(share * 100)}% `;
    const line = `${title} (${elapsed}) ${done}${text}`.trimEnd();
    if (live) output.write(CLEAR_LINE + line.slice(0, (output.columns || 80) - 1));
    else if (done + text !== logged) output.write(`${line}\n`);
    logged = done + text;
  }

  if (!live) output.write(`${title}\n`);
  const timer = setInterval(draw, live ? FRAME_MS : LOG_EVERY_MS);
  try {
    return await work((text, share) => {
      latest = { text: stripVTControlCharacters(text).replace(/\s+/g, ' '), share };
    });
  } finally {
    clearInterval(timer);
    if (live) output.write(CLEAR_LINE);
  }
}
