import { INSTANCE_METRIC_LABEL } from '../../../crds/names.ts';
import { MANAGER_ROUTES } from '../../../protocol/manager.ts';
import type { Manager } from './manager.ts';
import { until } from './until.ts';

/** Each series, as `name` or `name{label="value"}`, without the label that they all have. */
export type Scrape = Readonly<Partial<Record<string, number>>>;

export function parseScrape(text: string): Scrape {
  const common = new RegExp(`,?${INSTANCE_METRIC_LABEL}="[^"]*"`);
  const lines = Array.from(text.matchAll(/^([a-z].*) (\S+)$/gm));
  return Object.fromEntries(
    lines.map(([, series = '', value]) => [series.replace(common, '').replace('{}', ''), Number(value)]),
  );
}

export async function scrapeText(manager: Manager): Promise<string> {
  return (await manager.fetch(MANAGER_ROUTES.metrics)).text();
}

export function scrapeUntil(manager: Manager, accept: (scrape: Scrape) => boolean): Promise<Scrape> {
  return until(async () => parseScrape(await scrapeText(manager)), accept);
}
