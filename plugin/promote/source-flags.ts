/** Where the source of a move is. */
export interface SourceFlags {
  readonly source?: string;
  readonly sourceContext?: string;
  readonly sourceNamespace?: string;
  readonly sourceKubeconfig?: string;
}

export function namesSource({ source, sourceContext, sourceNamespace, sourceKubeconfig }: SourceFlags): boolean {
  return (source ?? sourceContext ?? sourceNamespace ?? sourceKubeconfig) !== undefined;
}

/** kubectl's flags for the source: those for the standby, less the ones that belong to the standby's context. */
export function sourceFlagsOf(flags: readonly string[], given: SourceFlags): string[] {
  const own = { context: given.sourceContext, namespace: given.sourceNamespace, kubeconfig: given.sourceKubeconfig };
  const added = Object.entries(own).filter(([, value]) => value !== undefined);
  const isElsewhere = (own.context ?? own.kubeconfig) !== undefined;
  const dropped = [...added.map(([name]) => name), ...(isElsewhere ? ['context', 'cluster', 'user'] : [])];
  return [
    ...flags.filter((flag) => !dropped.some((name) => flag.startsWith(`--${name}=`))),
    ...added.map(([name, value]) => `--${name}=${value}`),
  ];
}
