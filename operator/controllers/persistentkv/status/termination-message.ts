const MAX_LAST_OUTPUT = 800;

/** The kubelet cuts the log's tail at a byte count, so its first line may have lost the part that says whose it is. */
function isCutRecord(line: string, index: number): boolean {
  return index === 0 && line.endsWith('"}') && !line.startsWith('{"level"');
}

/** The end of a termination message, without the engine's lines: those may quote keys and values. */
export function lastOutputOf(message = ''): string {
  const lines = message.trim().split('\n');
  const own = lines.filter((line, index) => !line.includes('"from":"engine"') && !isCutRecord(line, index));
  return own.join('\n').trim().slice(-MAX_LAST_OUTPUT);
}
