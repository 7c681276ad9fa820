import { hostname } from 'node:os';
import { INSTANCE_METRIC_LABEL } from '../../../crds/names.ts';
import type { Policy, Report } from '../../../protocol/manager.ts';
import type { Engine } from '../../engine/launch.ts';
import { writeArchive } from '../archive/metrics.ts';
import type { ArchiveTracker } from '../archive/tracker.ts';
import { saveRulesOf } from '../config/directives.ts';
import { containerMemoryLimit } from '../config/memory.ts';
import type { ManagerContext } from '../context.ts';
import type { ReplicationAgent } from '../replication/agent.ts';
import { writeStandby } from '../standby/metrics.ts';
import { writeCertificateTimes } from '../tls/metrics.ts';
import { writeBudget } from './budget.ts';
import { ChildRuns } from './child-runs.ts';
import { writeClients } from './clients.ts';
import { writeMemory, writeThrottling } from './container.ts';
import { writeEngineFigures } from './exporter-names.ts';
import { Exposure } from './exposure.ts';
import { ForkHistory } from './fork-history.ts';
import { Page } from './page.ts';
import { Probe } from './probe.ts';
import { writeMember } from './replication.ts';
import type { Sample } from './sample.ts';
import { Sampler } from './sampler.ts';
import { writeVerdicts } from './verdicts.ts';
import { measureVolume, writeRepairs, writeVolume, type VolumeFigures } from './volume.ts';

interface Dependencies extends Pick<ManagerContext, 'layout' | 'stateFile' | 'configSource' | 'statusStore'> {
  readonly currentEngine: () => Engine | undefined;
  readonly replication: Pick<ReplicationAgent, 'describe' | 'roleController'>;
  readonly archiveTracker: ArchiveTracker;
}

/** Watches the engine from its construction on, and answers scrapes. */
export class Metrics {
  readonly #deps: Dependencies;
  /** A StatefulSet names each pod, and its host, after the instance and an ordinal. */
  readonly #page = new Page({ [INSTANCE_METRIC_LABEL]: hostname().replace(/-\d+$/, '') });
  readonly #forks = new ForkHistory(this.#page);
  readonly #children = [new ChildRuns(this.#page, 'snapshot'), new ChildRuns(this.#page, 'rewrite')];
  readonly #exposure = new Exposure();
  readonly #sampler: Sampler;
  readonly #volume: Probe<VolumeFigures>;
  #servedAt = performance.now();

  constructor(deps: Dependencies) {
    const { statusStore, layout } = deps;
    this.#deps = deps;
    this.#volume = new Probe(() => measureVolume(layout));
    this.#sampler = new Sampler(deps, (sample, previous) => {
      for (const observer of [this.#forks, ...this.#children, this.#exposure]) observer.observe(sample, previous);
      statusStore.measured.forkPause = this.#forks.longestPause;
      statusStore.copyOnWrite = this.#forks.copyOnWrite(containerMemoryLimit());
    });
    statusStore.on('change', () => {
      if (statusStore.serving.ok) this.#servedAt = performance.now();
    });
    void this.#sampler.run();
  }

  async render(): Promise<string> {
    const [sample, volume] = await Promise.all([this.#sampler.current(), this.#volume.current()]);
    const report = await this.#deps.statusStore.report();
    return this.#page.render(() => this.#write(this.#page, report, sample, volume));
  }

  #write(page: Page, report: Report, sample: Sample | undefined, volume: VolumeFigures | undefined): void {
    const { stateFile, configSource, replication } = this.#deps;
    const policy = stateFile.state.policy ?? configSource.policy;

    writeVerdicts(page, report, policy.mode);
    writeClients(page, report, this.#deps.statusStore.usage);
    const downtime = report.serving.ok ? 0 : (performance.now() - this.#servedAt) / 1000;
    page.gauge('persistentkv_downtime_seconds', 'For how long this manager has not served clients.', downtime);
    page.gauge('persistentkv_load_duration_seconds', "How long the engine's last load took.", report.measured?.load);
    if (volume) writeVolume(page, volume);
    writeCertificateTimes(page, report.tls);
    writeMember(page, replication.describe());
    writeStandby(page, report.standby);
    writeRepairs(page, stateFile.state);
    writeArchive(page, this.#deps);
    writeMemory(page, sample);
    writeBudget(page, this.#deps.currentEngine(), report.memory?.forkProtection);
    writeThrottling(page);
    for (const history of [this.#forks, ...this.#children]) history.write(page);

    page.gauge('redis_up', 'Whether the engine answers INFO.', sample !== undefined);
    if (sample) writeEngineFigures(page, sample);
    if (sample?.count('loading') === 1) {
      writeLoad(page, sample);
    } else if (sample) {
      this.#writeExposure(page, sample, policy);
      this.#writeRoom(page);
    }
  }

  #writeExposure(page: Page, sample: Sample, policy: Policy): void {
    const { source } = this.#deps.stateFile.state;
    if (source !== 'rdb' && source !== 'aof') return;
    // A primary that leaves snapshots to its replicas falls ever further behind its own, as it was asked to.
    const savesItself = this.#deps.replication.roleController?.overrides()['save'] !== '';
    const lag = savesItself ? this.#exposure.behindSnapshot(sample) : undefined;
    const atRisk = source === 'rdb' ? lag : this.#exposure.behindAof(sample, policy);
    page.gauge('persistentkv_writes_at_risk_seconds', 'How many seconds of writes a power cut now would lose.', atRisk);
    page.counter(
      'persistentkv_aof_delayed_fsyncs_total',
      'Times that the engine gave up waiting for an fsync, after 2 seconds.',
      sample.number('aof_delayed_fsync'),
    );

    // From the policy, since the engine's own rules are blank while the disk guard holds snapshots back.
    const periods = saveRulesOf(policy).map(({ seconds }) => seconds);
    if (periods.length === 0 || !savesItself) return;
    page.gauge('persistentkv_snapshot_interval_seconds', 'The period of the slowest save rule.', Math.max(...periods));
    page.gauge('persistentkv_snapshot_lag_seconds', 'Age of the oldest change that no snapshot holds.', lag);
  }

  #writeRoom(page: Page): void {
    const { currentEngine, stateFile } = this.#deps;
    const engine = currentEngine();
    const { source } = stateFile.state;
    if (engine?.spaceForecast === undefined || (source !== 'rdb' && source !== 'aof')) return;
    const { snapshot, rewrite, writesRefused } = engine.spaceForecast;
    page.gauge(
      'persistentkv_writes_refused',
      'Whether the manager refuses writes to protect the files.',
      writesRefused,
    );
    for (const [kind, next] of Object.entries(source === 'aof' ? { snapshot, rewrite } : { snapshot })) {
      page.gauge(`persistentkv_next_${kind}_bytes`, `The expected size of the next ${kind}.`, next.bytes);
      page.gauge(`persistentkv_next_${kind}_fits`, `Whether the volume has room for the next ${kind}.`, next.fits);
    }
  }
}

function writeLoad(page: Page, sample: Sample): void {
  const share = sample.count('loading_loaded_perc') / 100;
  page.gauge('persistentkv_load_progress_ratio', 'How much of its files the loading engine has read.', share);
  const remaining = sample.number('loading_eta_seconds');
  page.gauge('persistentkv_load_remaining_seconds', "The engine's estimate of the rest of the load.", remaining);
}
