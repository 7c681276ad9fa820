import { lint } from '../lint.ts';
import { command } from '../progress.ts';

await command(lint);
