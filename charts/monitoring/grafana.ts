/** Turns rows of panels into Grafana's dashboard JSON. */

export interface Panel {
  readonly title: string;
  readonly description: string;
  readonly unit: 's' | 'dtdurations' | 'bytes' | 'Bps' | 'percentunit' | 'short';
  /** Each legend, and its query. */
  readonly queries: Readonly<Record<string, string>>;
  /** Shows the value now, not a graph. */
  readonly stat?: Stat;
}

export interface Stat {
  /** What no series means. */
  readonly whenAbsent: string;
  /** Words and colours for the values 0 and 1. */
  readonly words?: Readonly<Record<0 | 1, { readonly text: string; readonly color: string }>>;
  /** Shows the legends in this colour, in place of the values. */
  readonly namesIn?: string;
}

export interface Row {
  readonly title: string;
  readonly stats: readonly Panel[];
  readonly graphs: readonly Panel[];
}

const WIDTH = 24;
const HEIGHTS = { title: 1, stat: 4, graph: 8 };
const GRAPHS_IN_A_LINE = 3;

const datasource = { type: 'prometheus', uid: '${datasource}' };

function looksOf({ unit, stat }: Panel): object {
  if (!stat) {
    return {
      type: 'timeseries',
      fieldConfig: { defaults: { unit, min: 0, custom: { fillOpacity: 8, showPoints: 'never' } }, overrides: [] },
      options: { legend: { showLegend: true, displayMode: 'list', placement: 'bottom' }, tooltip: { mode: 'multi' } },
    };
  }
  const defaults = {
    unit,
    noValue: stat.whenAbsent,
    mappings: stat.words ? [{ type: 'value', options: stat.words }] : [],
    color: { mode: 'thresholds' },
    thresholds: { mode: 'absolute', steps: [{ value: null, color: 'text' }, ...namesStep(stat)] },
  };
  const textMode = stat.namesIn ? 'name' : 'auto';
  return {
    type: 'stat',
    fieldConfig: { defaults, overrides: [] },
    options: { reduceOptions: { calcs: ['lastNotNull'] }, graphMode: 'none', colorMode: 'value', textMode },
  };
}

function namesStep({ namesIn }: Stat): object[] {
  return namesIn ? [{ value: 1, color: namesIn }] : [];
}

function panelOf(panel: Panel): object {
  // An instant query, or a stat would go on showing the last value of a series that has ended.
  const instant = panel.stat !== undefined;
  const targets = Object.entries(panel.queries).map(([legendFormat, expr], index) => {
    return { refId: String.fromCodePoint(65 + index), datasource, expr, legendFormat, instant, range: !instant };
  });
  return { title: panel.title, description: panel.description, datasource, targets, ...looksOf(panel) };
}

function layOut(rows: readonly Row[]): object[] {
  const placed: object[] = [];
  let y = 0;
  const addLine = (panels: readonly object[], h: number): void => {
    const edge = (index: number): number => Math.round((index * WIDTH) / panels.length);
    for (const [index, panel] of panels.entries()) {
      placed.push({
        id: placed.length + 1,
        ...panel,
        gridPos: { x: edge(index), y, w: edge(index + 1) - edge(index), h },
      });
    }
    y += h;
  };
  for (const { title, stats, graphs } of rows) {
    addLine([{ type: 'row', title, collapsed: false, panels: [] }], HEIGHTS.title);
    addLine(stats.map(panelOf), HEIGHTS.stat);
    for (let first = 0; first < graphs.length; first += GRAPHS_IN_A_LINE) {
      addLine(graphs.slice(first, first + GRAPHS_IN_A_LINE).map(panelOf), HEIGHTS.graph);
    }
  }
  return placed;
}

/** `variables` holds each one's name and its `label_values` query. */
export function dashboardOf(title: string, variables: Readonly<Record<string, string>>, rows: readonly Row[]): object {
  const choices = Object.entries(variables).map(([name, query]) => {
    return { type: 'query', name, datasource, query, definition: query, refresh: 2, sort: 1 };
  });
  return {
    uid: title.toLowerCase(),
    title,
    tags: ['valkey', 'redis'],
    schemaVersion: 39,
    graphTooltip: 1,
    refresh: '30s',
    time: { from: 'now-6h', to: 'now' },
    templating: { list: [{ type: 'datasource', name: 'datasource', query: 'prometheus' }, ...choices] },
    panels: layOut(rows),
  };
}
