/** What users install and apply, on the API servers that are older than the lab's default cluster. */
import assert from 'node:assert/strict';
import { globSync, readFileSync } from 'node:fs';
import { mkdtempDisposable } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, before, describe, it } from 'node:test';
import { API_VERSION, KIND } from '../../crds/names.ts';
import { isCurrent, stamped } from '../../operator/kube/field-ownership.ts';
import { SERVICE, STATEFUL_SET } from '../../operator/kube/kinds.ts';
import { serviceOf } from '../../operator/resources/services.ts';
import { statefulSetOf } from '../../operator/resources/stateful-set.ts';
import { DEFAULTS } from '../../operator/testing/scenes.ts';
import { CHART, EXAMPLES } from '../../tools/checkout.ts';
import { isInstalled, prependToPath } from '../../tools/programs.ts';
import { writeManifest } from '../../tools/release/manifest.ts';
import { pastedConfig } from '../integration/support/pasted-config.ts';
import { FOREIGN } from '../support/manual.ts';
import { startApiServer, type ApiServer } from './api-server.ts';
import { ADDED, applyChild, instanceWith } from './children.ts';
import { ADDITIONS } from './pod-verdicts.ts';
import { STANDBYS } from './standby-verdicts.ts';
import { SPECS, type Case } from './verdicts.ts';

const OLDEST = /^kubeVersion: '>=(\d+\.\d+)/m.exec(readFileSync(join(CHART, 'Chart.yaml'), 'utf8'))?.[1];
assert.ok(OLDEST, 'Chart.yaml names no oldest release');
// 1.33 is the last that prices CEL rules as the oldest does.
const RELEASES = process.env.PKV_API_SERVERS?.split(',') ?? [OLDEST, '1.32', '1.33'];

const skip =
  !isInstalled('micromamba') && 'NOT CHECKED: older API servers come from conda-forge, which needs micromamba';
const STRICT_DRY_RUN = ['create', '--dry-run=server', '--validate=strict', '--warnings-as-errors', '--filename=-'];

const instance = (name: string, spec: object) =>
  JSON.stringify({
    apiVersion: API_VERSION,
    kind: KIND,
    metadata: { name },
    spec: { storage: { size: '1Gi' }, ...spec },
  });

for (const release of RELEASES) {
  describe(`Kubernetes ${release}`, { skip }, () => {
    let server: ApiServer;
    const kubectl = (args: readonly string[], input?: string) => server.run('kubectl', args, input);

    before(async () => {
      server = await startApiServer(release);
      assert.match(await kubectl(['get', '--raw=/version']), new RegExp(`"gitVersion": "v${release}\\.`));
    });
    after(() => server[Symbol.asyncDispose]());

    it('installs the chart', async () => {
      await server.run('helm', ['install', 'first', CHART, '--namespace=first', '--create-namespace']);
      await kubectl(['wait', 'crd', '--all', '--for=condition=Established']);
    });

    it('knows every field of the manifest, with its admission policy', async () => {
      await using folder = await mkdtempDisposable(join(tmpdir(), 'pkv-manifest-'));
      prependToPath(server.programs);
      const options = ['--set=watchNamespaces={default},monitoring.alerts.configMap=true'];
      const manifest = await writeManifest(CHART, options, folder.path);
      const strictly = ['--server-side', '--force-conflicts', '--validate=strict', '--warnings-as-errors'];
      assert.match(await kubectl(['apply', ...strictly, '--filename', manifest]), /^validatingadmissionpolicy\./m);
    });

    it('accepts every example', async () => {
      const files = globSync(join(EXAMPLES, '**/*.yaml'));
      const documents = files
        .flatMap((file) => readFileSync(file, 'utf8').split(/^---$/m))
        .filter((document) => !FOREIGN.test(document));
      const created = await kubectl(STRICT_DRY_RUN, documents.join('\n---\n'));
      assert.ok(files.length > 0);
      assert.equal(created.split('\n').length, documents.length);
    });

    async function assertVerdicts(cases: readonly Case[]): Promise<void> {
      const input = cases.map(([spec], index) => instance('NAME', spec).replaceAll(/\bNAME\b/g, `case-${index}`));
      const output = await kubectl(STRICT_DRY_RUN, input.join('\n')).catch(String);
      const answers = output.split(/\n(?=Error from server|persistentkv\.persistentkv\.io\/)/);
      const wrong = cases.flatMap(([spec, verdict], index) => {
        const answer = answers.find((text) => new RegExp(`case-${index}\\b`).test(text)) ?? 'no answer';
        return verdict.test(answer) && !answer.includes('evaluating rule') ? [] : [[spec, answer]];
      });
      assert.deepEqual(wrong, []);
    }

    it('accepts and refuses sizes and settings as every release does', () => assertVerdicts(SPECS));

    it('refuses a standby that could not work', () => assertVerdicts(STANDBYS));

    it('refuses what would put the data at risk in a pod, or have no effect on a Service', () =>
      assertVerdicts(ADDITIONS));

    it("finds nothing to write again in a Service and a StatefulSet with the user's additions", async () => {
      const added = instanceWith(ADDED);
      const [service, set] = [serviceOf(added), statefulSetOf(added, DEFAULTS)];
      const balanced = await applyChild(server, SERVICE, service);
      assert.ok(isCurrent(stamped(service), balanced));
      assert.ok(isCurrent(stamped(set), await applyChild(server, STATEFUL_SET, set)));

      const nodePortAfter = async (yaml: string) =>
        (await applyChild(server, SERVICE, serviceOf(instanceWith(yaml)))).spec?.ports?.[0]?.nodePort;
      assert.equal(await nodePortAfter('service: {type: NodePort}'), balanced.spec?.ports?.[0]?.nodePort ?? 'a port');
      assert.equal(await nodePortAfter('{}'), undefined);
    });

    it('names every key of a pasted redis.conf that it refuses, in one answer', async () => {
      const head = `apiVersion: ${API_VERSION}\nkind: ${KIND}\nmetadata: {name: pasted}\nspec:\n  storage: {size: 1Gi}\n`;
      const pasted = `${head}${pastedConfig()}    requirepass: sesame\n    activedefrag: yes\n`;
      const answer = await kubectl(STRICT_DRY_RUN, pasted).catch(String);
      assert.match(answer, /appendfsync is managed; set spec\.persistence\.aof\.appendfsync instead/);
      assert.doesNotMatch(answer, /sesame/);
      const named = [...answer.matchAll(/: ([\w, -]+) (?:is|are) managed/g)].flatMap(([, keys = '']) =>
        keys.split(', '),
      );
      assert.equal(new Set(named).size, 25);

      const rest = pasted.split('\n').filter((line) => !named.some((key) => line.startsWith(`    ${key}:`)));
      const apply = ['apply', '--server-side', '--dry-run=server', '--output=jsonpath={.spec.config}', '--filename=-'];
      assert.partialDeepStrictEqual(JSON.parse(await kubectl(apply, rest.join('\n'))), {
        activedefrag: true,
        'client-output-buffer-limit': ['normal 0 0 0', 'replica 256mb 64mb 60', 'pubsub 32mb 8mb 60'],
      });
    });

    it('takes a smaller size and another class, which the operator then judges', async () => {
      await kubectl(['create', '--filename=-'], instance('sized', {}));
      const patch = JSON.stringify({ spec: { storage: { size: '1G', storageClassName: 'other' } } });
      assert.match(await kubectl(['patch', 'pkv/sized', '--type=merge', `--patch=${patch}`]), /sized patched/);
    });
  });
}
