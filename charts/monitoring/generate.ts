/** Writes the chart's alert rules and dashboard. With --check it only says whether they are current. */
import { stringify } from 'yaml';
import { writeGenerated } from '../../crds/generated.ts';
import { dashboard } from './dashboard.ts';
import { ruleTemplate, withDefaults } from './rules.ts';

const FOLDER = 'charts/persistentkv/files/monitoring';
const ORIGIN = '# Generated from charts/monitoring/ by `npm run generate`.\n';

const template = stringify(ruleTemplate(), {
  lineWidth: 0,
  defaultKeyType: 'PLAIN',
  defaultStringType: 'QUOTE_SINGLE',
});

writeGenerated({
  [`${FOLDER}/rules.template.yaml`]: ORIGIN + template,
  [`${FOLDER}/rules.yaml`]: ORIGIN + withDefaults(template),
  [`${FOLDER}/dashboard.json`]: `${JSON.stringify(dashboard(), undefined, 2)}\n`,
});
