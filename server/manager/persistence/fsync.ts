import type { Settings } from '../../engine/config-file.ts';

/**
 * With `appendfsync always` the engine exits at a failed append. This takes its place for as long as the engine holds
 * writes that are in no finished file.
 */
export const OUTLIVE_WRITE_ERRORS: Settings = { appendfsync: 'everysec' };
