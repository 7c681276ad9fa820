/** Turns rows of panels into Grafana's dashboard JSON. Its types are generated from Grafana's own schema. */
import * as grafana from '@grafana/schema';
import type { Options as StatOptions } from '@grafana/schema/dist/esm/raw/composable/stat/panelcfg/x/StatPanelCfg_types.gen';
import type { Options as GraphOptions } from '@grafana/schema/dist/esm/raw/composable/timeseries/panelcfg/x/TimeSeriesPanelCfg_types.gen';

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

const datasource: grafana.DataSourceRef = { type: 'prometheus', uid: '${datasource}' };

function graphOf({ unit }: Panel): grafana.Panel {
  const custom = { fillOpacity: 8, showPoints: grafana.VisibilityMode.Never } satisfies grafana.GraphFieldConfig;
  const options = {
    legend: { showLegend: true, displayMode: grafana.LegendDisplayMode.List, placement: 'bottom', calcs: [] },
    tooltip: { mode: grafana.TooltipDisplayMode.Multi, sort: grafana.SortOrder.None },
  } satisfies GraphOptions;
  return { type: 'timeseries', fieldConfig: { defaults: { unit, min: 0, custom }, overrides: [] }, options };
}

function statOf({ unit }: Panel, { whenAbsent, words, namesIn }: Stat): grafana.Panel {
  const steps: grafana.Threshold[] = [{ value: null, color: 'text' }];
  if (namesIn) steps.push({ value: 1, color: namesIn });
  const defaults: grafana.FieldConfig = {
    unit,
    noValue: whenAbsent,
    mappings: words ? [{ type: grafana.MappingType.ValueToText, options: words }] : [],
    color: { mode: grafana.FieldColorModeId.Thresholds },
    thresholds: { mode: grafana.ThresholdsMode.Absolute, steps },
  };
  const options = {
    reduceOptions: { calcs: ['lastNotNull'] },
    graphMode: grafana.BigValueGraphMode.None,
    colorMode: grafana.BigValueColorMode.Value,
    textMode: namesIn ? grafana.BigValueTextMode.Name : grafana.BigValueTextMode.Auto,
    justifyMode: grafana.BigValueJustifyMode.Auto,
    orientation: grafana.VizOrientation.Auto,
    wideLayout: true,
    showPercentChange: false,
    percentChangeColorMode: grafana.PercentChangeColorMode.Standard,
  } satisfies StatOptions;
  return { type: 'stat', fieldConfig: { defaults, overrides: [] }, options };
}

function panelOf(panel: Panel): grafana.Panel {
  // An instant query, or a stat would go on showing the last value of a series that has ended.
  const instant = panel.stat !== undefined;
  const targets = Object.entries(panel.queries).map(([legendFormat, expr], index) => {
    return { refId: String.fromCodePoint(65 + index), datasource, expr, legendFormat, instant, range: !instant };
  });
  const looks = panel.stat ? statOf(panel, panel.stat) : graphOf(panel);
  return { title: panel.title, description: panel.description, datasource, targets, ...looks };
}

function layOut(rows: readonly Row[]): (grafana.Panel | grafana.RowPanel)[] {
  const placed: (grafana.Panel | grafana.RowPanel)[] = [];
  let y = 0;
  const addLine = (panels: readonly (grafana.Panel | Omit<grafana.RowPanel, 'id'>)[], h: number): void => {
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
export function dashboardOf(
  title: string,
  variables: Readonly<Record<string, string>>,
  rows: readonly Row[],
): grafana.Dashboard {
  const choices = Object.entries(variables).map(([name, query]): grafana.VariableModel & { definition: string } => ({
    type: 'query',
    name,
    datasource,
    query,
    definition: query,
    refresh: grafana.VariableRefresh.onTimeRangeChanged,
    sort: grafana.VariableSort.alphabeticalAsc,
  }));
  return {
    uid: title.toLowerCase(),
    title,
    tags: ['valkey', 'redis'],
    schemaVersion: 39,
    graphTooltip: grafana.DashboardCursorSync.Crosshair,
    refresh: '30s',
    time: { from: 'now-6h', to: 'now' },
    templating: { list: [{ type: 'datasource', name: 'datasource', query: 'prometheus' }, ...choices] },
    panels: layOut(rows),
  };
}
