import { bundleAll } from '../bundle.ts';
import { command, step } from '../progress.ts';

await command(() => step('Bundling into dist/', bundleAll));
