/** The environment in which one of our programs believes that its container has this limit. Nothing enforces it. */
export function underMemoryLimit(bytes: number | undefined): NodeJS.ProcessEnv {
  if (bytes === undefined) return {};
  return { NODE_OPTIONS: `--import=data:text/javascript,process.constrainedMemory=()=>${bytes}` };
}
