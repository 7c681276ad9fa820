# Generated from charts/monitoring/ by `npm run generate`.
groups:
  - name: 'persistentkv.availability'
    rules:
      - alert: 'PersistentKVInstanceDown'
        expr: '(((time() - max by (namespace, persistentkv) (label_replace(persistentkv_instance_condition_timestamp_seconds{condition="Ready"}, "namespace", "$1", "resource_namespace", "(.+)"))) and max by (namespace, persistentkv) (label_replace(persistentkv_instance_condition{condition="Ready", status!="True"}, "namespace", "$1", "resource_namespace", "(.+)"))) or min by (namespace, persistentkv) (max by (namespace, persistentkv, pod) (persistentkv_downtime_seconds)) > 0) unless on (namespace, persistentkv) (max by (namespace, persistentkv, pod) (persistentkv_halted) == 1 unless on (namespace, persistentkv) max by (namespace, persistentkv, pod) (persistentkv_role{role="primary"})) unless on (namespace, persistentkv) max by (namespace, persistentkv) (label_replace(persistentkv_instance_hibernated, "namespace", "$1", "resource_namespace", "(.+)")) == 1'
        for: '%{waits.medium}'
        labels:
          severity: 'critical'
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.persistentkv }} has not served clients for {{ $value | humanizeDuration }}.'
          description: 'Its Ready condition says why. Do not delete a pod that is loading: the load would start again.'
          runbook_url: '%{runbookUrl}#persistentkvinstancedown'
      - alert: 'PersistentKVInstanceHalted'
        expr: 'max by (namespace, persistentkv, pod) (persistentkv_downtime_seconds) * on (namespace, persistentkv, pod) group_right () max by (namespace, persistentkv, pod, reason) (persistentkv_fault) and on (namespace, persistentkv, pod) max by (namespace, persistentkv, pod) (persistentkv_halted) == 1 unless on (namespace, persistentkv) max by (namespace, persistentkv, pod) (persistentkv_role{role="primary"})'
        for: '%{waits.short}'
        labels:
          severity: 'critical'
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.pod }} has been halted for {{ $value | humanizeDuration }}: {{ $labels.reason }}.'
          description: 'The files are untouched, and the engine stays down until someone acts. See the Durable condition.'
          runbook_url: '%{runbookUrl}#persistentkvinstancehalted'
      - alert: 'PersistentKVInstanceNotScraped'
        expr: '((time() - max by (namespace, persistentkv) (label_replace(persistentkv_instance_condition_timestamp_seconds{condition="Ready"}, "namespace", "$1", "resource_namespace", "(.+)"))) and max by (namespace, persistentkv) (label_replace(persistentkv_instance_condition{condition="Ready", status="True"}, "namespace", "$1", "resource_namespace", "(.+)"))) unless on (namespace, persistentkv) persistentkv_serving'
        for: '%{waits.long}'
        labels:
          severity: 'warning'
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.persistentkv }} has been Ready for {{ $value | humanizeDuration }}, but Prometheus has no metrics from its pod.'
          description: 'No alert about its disk, forks or files can fire. Check the target, and any NetworkPolicy.'
          runbook_url: '%{runbookUrl}#persistentkvinstancenotscraped'
      - alert: 'PersistentKVOperatorDown'
        expr: 'absent(persistentkv_operator_leader == 1)'
        for: '%{waits.medium}'
        labels:
          severity: 'critical'
        annotations:
          summary: 'No PersistentKV operator has been active for over %{waits.medium}.'
          description: 'Instances and scheduled backups keep running. But there is no failover, spec changes wait, volumes do not grow, and no backup alert can fire.'
          runbook_url: '%{runbookUrl}#persistentkvoperatordown'
  - name: 'persistentkv.clients'
    rules:
      - alert: 'PersistentKVMemoryFilling'
        expr: '100 * max by (namespace, persistentkv, pod) (persistentkv_memory_unevictable_ratio) > %{thresholds.memoryWarningPercent} unless on (namespace, persistentkv, pod) max by (namespace, persistentkv, pod) (persistentkv_refusing{reason=~"MemoryFull"})'
        for: '%{waits.medium}'
        labels:
          severity: 'warning'
        annotations:
          summary: 'Data that cannot be evicted takes {{ $value | printf "%.0f" }}% of the memory for data of {{ $labels.namespace }}/{{ $labels.pod }}.'
          description: 'Writes fail once it is full. Raise the memory, or delete keys.'
          runbook_url: '%{runbookUrl}#persistentkvmemoryfilling'
      - alert: 'PersistentKVMemoryFull'
        expr: 'max by (namespace, persistentkv, pod) (persistentkv_refusing{reason=~"MemoryFull"})'
        for: '%{waits.short}'
        labels:
          severity: 'critical'
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.pod }} has refused writes for over %{waits.short}, because its memory is full.'
          description: 'It has no key that it may evict. Reads and deletes still work. Raise the memory, or delete keys.'
          runbook_url: '%{runbookUrl}#persistentkvmemoryfull'
      - alert: 'PersistentKVConnectionsFilling'
        expr: '100 * max by (namespace, persistentkv, pod) (persistentkv_connections_used_ratio) > %{thresholds.connectionsWarningPercent} unless on (namespace, persistentkv, pod) max by (namespace, persistentkv, pod) (persistentkv_refusing{reason=~"ConnectionsFull"})'
        for: '%{waits.medium}'
        labels:
          severity: 'warning'
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.pod }} has {{ $value | printf "%.0f" }}% of its connections in use.'
          description: 'New clients are refused at maxclients. Find the client that opens so many, or raise config.maxclients.'
          runbook_url: '%{runbookUrl}#persistentkvconnectionsfilling'
      - alert: 'PersistentKVConnectionsFull'
        expr: 'max by (namespace, persistentkv, pod) (persistentkv_refusing{reason=~"ConnectionsFull"})'
        for: '%{waits.short}'
        labels:
          severity: 'critical'
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.pod }} has refused new clients for over %{waits.short}, because it has reached maxclients.'
          description: 'Open connections still work. Raise config.maxclients, which restarts nothing.'
          runbook_url: '%{runbookUrl}#persistentkvconnectionsfull'
      - alert: 'PersistentKVTooFewReplicas'
        expr: 'max by (namespace, persistentkv, pod) (persistentkv_refusing{reason=~"TooFewReplicas"})'
        for: '%{waits.short}'
        labels:
          severity: 'critical'
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.pod }} has refused writes for over %{waits.short}, because too few replicas answer.'
          description: 'Bring the replicas back, or lower replication.minReplicas. status.members says why each is missing.'
          runbook_url: '%{runbookUrl}#persistentkvtoofewreplicas'
      - alert: 'PersistentKVClientsPaused'
        expr: 'max by (namespace, persistentkv, pod) (persistentkv_refusing{reason=~"ClientsPaused|WritesPaused"})'
        for: '%{waits.short}'
        labels:
          severity: 'critical'
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.pod }} has kept clients waiting for over %{waits.short}: CLIENT PAUSE is in effect.'
          description: 'It ends with its timeout, or when the pod restarts. The status says whether reads still work.'
          runbook_url: '%{runbookUrl}#persistentkvclientspaused'
      - alert: 'PersistentKVWritesThrottled'
        expr: 'max by (namespace, persistentkv, pod) (persistentkv_refusing{reason=~"WritesThrottled"})'
        for: '%{waits.short}'
        labels:
          severity: 'warning'
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.pod }} has slowed or paused writes for over %{waits.short}, because a fork is short of memory.'
          description: 'It ends with the fork. Raise resources.limits.memory, or lower memory.max.'
          runbook_url: '%{runbookUrl}#persistentkvwritesthrottled'
      - alert: 'PersistentKVEngineBusy'
        expr: 'max by (namespace, persistentkv, pod) (persistentkv_refusing{reason=~"Busy"})'
        for: '%{waits.short}'
        labels:
          severity: 'critical'
        annotations:
          summary: 'A script has kept the engine of {{ $labels.namespace }}/{{ $labels.pod }} busy for over %{waits.short}.'
          description: 'Every command fails with BUSY. SCRIPT KILL stops a script that has not written anything.'
          runbook_url: '%{runbookUrl}#persistentkvenginebusy'
      - alert: 'PersistentKVEngineNotAnswering'
        expr: 'max by (namespace, persistentkv, pod) (persistentkv_refusing{reason=~"NotAnswering"})'
        for: '%{waits.short}'
        labels:
          severity: 'critical'
        annotations:
          summary: 'The engine of {{ $labels.namespace }}/{{ $labels.pod }} has not answered for over %{waits.short}.'
          description: 'Its process is stopped, waits for the disk, or is in one very slow command. Check the node and the volume.'
          runbook_url: '%{runbookUrl}#persistentkvenginenotanswering'
  - name: 'persistentkv.durability'
    rules:
      - alert: 'PersistentKVNotDurable'
        expr: 'max by (namespace, persistentkv, pod, reason) (persistentkv_fault) unless on (namespace, persistentkv, pod) persistentkv_halted == 1'
        for: '%{waits.short}'
        labels:
          severity: 'critical'
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.pod }} cannot save writes as its policy promises: {{ $labels.reason }}.'
          description: 'Writes are probably refused. Some may be only in memory: read the Durable condition before any restart.'
          runbook_url: '%{runbookUrl}#persistentkvnotdurable'
      - alert: 'PersistentKVAofWriteFailing'
        expr: 'max by (namespace, persistentkv, pod) (persistentkv_writes_at_risk_seconds) and max by (namespace, persistentkv, pod) (redis_aof_last_write_status{persistentkv!=""}) == 0'
        for: '%{waits.short}'
        labels:
          severity: 'critical'
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.pod }} has failed to append to its AOF for {{ $value | humanizeDuration }}.'
          description: 'Acknowledged writes are only in memory. Do not delete the pod. Grow the volume, or fix the disk.'
          runbook_url: '%{runbookUrl}#persistentkvaofwritefailing'
      - alert: 'PersistentKVSnapshotFailing'
        expr: 'max by (namespace, persistentkv, pod) (persistentkv_snapshot_lag_seconds) and max by (namespace, persistentkv, pod) (redis_rdb_last_bgsave_status{persistentkv!=""}) == 0'
        for: '%{waits.short}'
        labels:
          severity: 'warning'
        annotations:
          summary: 'Snapshots of {{ $labels.namespace }}/{{ $labels.pod }} fail, and the last good one lacks {{ $value | humanizeDuration }} of writes.'
          description: 'The pod''s log has the cause. Unless rdb.stopWritesOnError is off, writes are refused meanwhile.'
          runbook_url: '%{runbookUrl}#persistentkvsnapshotfailing'
      - alert: 'PersistentKVRewriteFailing'
        expr: 'max by (namespace, persistentkv, pod) (redis_aof_current_size_bytes{persistentkv!=""}) and max by (namespace, persistentkv, pod) (redis_aof_last_bgrewrite_status{persistentkv!=""}) == 0'
        for: '%{waits.medium}'
        labels:
          severity: 'warning'
        annotations:
          summary: 'Rewrites of {{ $labels.namespace }}/{{ $labels.pod }} fail, and its AOF has grown to {{ $value | humanize1024 }}B.'
          description: 'Every write is still kept, but the AOF only grows. The pod''s log has the cause.'
          runbook_url: '%{runbookUrl}#persistentkvrewritefailing'
      - alert: 'PersistentKVFsyncDelayed'
        expr: 'max by (namespace, persistentkv, pod) (increase(persistentkv_aof_delayed_fsyncs_total[10m])) > %{thresholds.delayedFsyncs}'
        for: '%{waits.short}'
        labels:
          severity: 'warning'
        annotations:
          summary: 'The disk of {{ $labels.namespace }}/{{ $labels.pod }} kept an fsync waiting for over 2 s {{ $value | printf "%.0f" }} times in 10 minutes.'
          description: 'A crash at such a time loses more than everysec promises, and clients may stall.'
          runbook_url: '%{runbookUrl}#persistentkvfsyncdelayed'
      - alert: 'PersistentKVSnapshotTooOld'
        expr: 'max by (namespace, persistentkv, pod) (persistentkv_snapshot_lag_seconds) > max by (namespace, persistentkv, pod) (persistentkv_snapshot_interval_seconds) + %{thresholds.snapshotGraceSeconds}'
        for: '%{waits.medium}'
        labels:
          severity: 'warning'
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.pod }} has a change from {{ $value | humanizeDuration }} ago that is in no snapshot.'
          description: 'Snapshots fail, the volume has no space, or no save rule is met. In mode RDB a crash loses the change.'
          runbook_url: '%{runbookUrl}#persistentkvsnapshottooold'
      - alert: 'PersistentKVRpoExceeded'
        expr: 'max by (namespace, persistentkv, pod) (persistentkv_writes_at_risk_seconds) > on (namespace, persistentkv) group_left () max by (namespace, persistentkv) (label_replace(persistentkv_objective_seconds{objective="rpo"}, "namespace", "$1", "resource_namespace", "(.+)"))'
        for: '%{waits.medium}'
        labels:
          severity: 'warning'
        annotations:
          summary: 'A power cut would cost {{ $labels.namespace }}/{{ $labels.pod }} {{ $value | humanizeDuration }} of writes, which is over its RPO.'
          description: 'Either the policy cannot meet objectives.rpo (see the ObjectivesMet condition), or the disk is too slow.'
          runbook_url: '%{runbookUrl}#persistentkvrpoexceeded'
      - alert: 'PersistentKVLostVolumeRpoExceeded'
        expr: 'max by (namespace, persistentkv) (label_replace(persistentkv_objective_seconds{objective="lostVolumeRpo"}, "namespace", "$1", "resource_namespace", "(.+)")) < max by (namespace, persistentkv) (label_replace(persistentkv_instance_exposure_seconds{failure="lostVolume"}, "namespace", "$1", "resource_namespace", "(.+)"))'
        for: '%{waits.medium}'
        labels:
          severity: 'warning'
        annotations:
          summary: 'A lost volume would cost {{ $labels.namespace }}/{{ $labels.persistentkv }} more than the {{ $value | humanizeDuration }} of writes that its objective allows.'
          description: 'No replica, archive or backup is recent enough. The ObjectivesMet condition says what to change.'
          runbook_url: '%{runbookUrl}#persistentkvlostvolumerpoexceeded'
      - alert: 'PersistentKVDataRepaired'
        expr: 'time() - max by (namespace, persistentkv, pod, reason) (persistentkv_last_repair_timestamp_seconds{reason=~"TornTailRepaired|HoleRemoved|ManifestRebuilt|RewrittenAfterWriteError"}) < %{thresholds.repairShownSeconds}'
        labels:
          severity: 'warning'
        annotations:
          summary: 'The files of {{ $labels.namespace }}/{{ $labels.pod }} were repaired {{ $value | humanizeDuration }} ago: {{ $labels.reason }}.'
          description: 'No complete write on the volume was lost. The Event has the details; find what caused it.'
          runbook_url: '%{runbookUrl}#persistentkvdatarepaired'
      - alert: 'PersistentKVDataLost'
        expr: 'time() - max by (namespace, persistentkv, pod, reason) (persistentkv_last_repair_timestamp_seconds{reason!~"TornTailRepaired|HoleRemoved|ManifestRebuilt|RewrittenAfterWriteError"}) < %{thresholds.repairShownSeconds}'
        labels:
          severity: 'critical'
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.pod }} started without some of its writes {{ $value | humanizeDuration }} ago: {{ $labels.reason }}.'
          description: 'The Event says how much is missing, and where the originals are. Decide now whether to restore.'
          runbook_url: '%{runbookUrl}#persistentkvdatalost'
      - alert: 'PersistentKVDataRestored'
        expr: 'max by (namespace, persistentkv) (label_replace(persistentkv_instance_loss_reached_timestamp_seconds, "namespace", "$1", "resource_namespace", "(.+)")) and on (namespace, persistentkv) time() - max by (namespace, persistentkv) (label_replace(persistentkv_instance_loss_restored_timestamp_seconds, "namespace", "$1", "resource_namespace", "(.+)")) < %{thresholds.repairShownSeconds}'
        labels:
          severity: 'critical'
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.persistentkv }} lost its volumes, and was restored to {{ $value | humanizeTimestamp }}.'
          description: 'It serves again, and later writes may be lost. status.dataLoss has the details.'
          runbook_url: '%{runbookUrl}#persistentkvdatarestored'
  - name: 'persistentkv.disk'
    rules:
      - alert: 'PersistentKVDiskFilling'
        expr: '100 * max by (namespace, persistentkv, pod) (persistentkv_volume_used_bytes) / max by (namespace, persistentkv, pod) (persistentkv_volume_size_bytes) > %{thresholds.diskWarningPercent}'
        for: '%{waits.medium}'
        labels:
          severity: 'warning'
        annotations:
          summary: 'The volume of {{ $labels.namespace }}/{{ $labels.pod }} is {{ $value | printf "%.0f" }}% full.'
          description: 'Raise spec.storage.size while a rewrite still fits. It restarts nothing.'
          runbook_url: '%{runbookUrl}#persistentkvdiskfilling'
      - alert: 'PersistentKVDiskAlmostFull'
        expr: '100 * max by (namespace, persistentkv, pod) (persistentkv_volume_used_bytes) / max by (namespace, persistentkv, pod) (persistentkv_volume_size_bytes) > %{thresholds.diskCriticalPercent}'
        for: '%{waits.short}'
        labels:
          severity: 'critical'
        annotations:
          summary: 'The volume of {{ $labels.namespace }}/{{ $labels.pod }} is {{ $value | printf "%.0f" }}% full.'
          description: 'Writes are refused once it is full. Raise spec.storage.size now.'
          runbook_url: '%{runbookUrl}#persistentkvdiskalmostfull'
      - alert: 'PersistentKVDiskWillFill'
        expr: '(max by (namespace, persistentkv, pod) (persistentkv_volume_size_bytes) - max by (namespace, persistentkv, pod) (persistentkv_volume_used_bytes)) / (deriv(max by (namespace, persistentkv, pod) (persistentkv_volume_used_bytes)[1h:]) > 0) < %{thresholds.diskFullWithinSeconds} and (max by (namespace, persistentkv, pod) (persistentkv_volume_size_bytes) - max by (namespace, persistentkv, pod) (persistentkv_volume_used_bytes)) / (deriv(max by (namespace, persistentkv, pod) (persistentkv_volume_used_bytes)[10m:]) > 0) < %{thresholds.diskFullWithinSeconds} and 100 * max by (namespace, persistentkv, pod) (persistentkv_volume_used_bytes) / max by (namespace, persistentkv, pod) (persistentkv_volume_size_bytes) > %{thresholds.diskTrendAbovePercent}'
        for: '%{waits.long}'
        labels:
          severity: 'warning'
        annotations:
          summary: 'At this rate the volume of {{ $labels.namespace }}/{{ $labels.pod }} is full in {{ $value | humanizeDuration }}.'
          description: 'Raise spec.storage.size, or find what is writing more than usual.'
          runbook_url: '%{runbookUrl}#persistentkvdiskwillfill'
      - alert: 'PersistentKVRewriteWillNotFit'
        expr: 'max by (namespace, persistentkv, pod) (persistentkv_next_rewrite_bytes) and max by (namespace, persistentkv, pod) (persistentkv_next_rewrite_fits) == 0'
        for: '%{waits.short}'
        labels:
          severity: 'warning'
        annotations:
          summary: 'The next rewrite of {{ $labels.namespace }}/{{ $labels.pod }} needs {{ $value | humanize1024 }}B, and the volume has no room for it.'
          description: 'Rewrites are paused, so the AOF grows until the volume is full. Raise spec.storage.size.'
          runbook_url: '%{runbookUrl}#persistentkvrewritewillnotfit'
  - name: 'persistentkv.forks'
    rules:
      - alert: 'PersistentKVForkPauseTooLong'
        expr: 'max by (namespace, persistentkv, pod) (persistentkv_fork_pause_longest_seconds) > on (namespace, persistentkv) group_left () (max by (namespace, persistentkv) (label_replace(persistentkv_objective_seconds{objective="forkPause"}, "namespace", "$1", "resource_namespace", "(.+)")) or max by (namespace, persistentkv) (label_replace(persistentkv_instance_info, "namespace", "$1", "resource_namespace", "(.+)")) * %{thresholds.forkPauseSeconds})'
        for: '%{waits.short}'
        labels:
          severity: 'warning'
        annotations:
          summary: 'A recent fork kept the clients of {{ $labels.namespace }}/{{ $labels.pod }} waiting for {{ $value | humanizeDuration }}, which is over its objective.'
          description: 'The pause grows with the memory in use. Fork less often, store less data, or raise objectives.forkPause.'
          runbook_url: '%{runbookUrl}#persistentkvforkpausetoolong'
      - alert: 'PersistentKVForkMemoryAtRisk'
        expr: 'max by (namespace, persistentkv, pod) (redis_memory_used_bytes{persistentkv!=""}) - max by (namespace, persistentkv, pod) (persistentkv_memory_headroom_bytes) > 0 and max by (namespace, persistentkv, pod) (persistentkv_info{mode!="None"}) unless max by (namespace, persistentkv, pod) (persistentkv_fork_throttle_enabled) == 1'
        for: '%{waits.medium}'
        labels:
          severity: 'warning'
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.pod }} needs {{ $value | humanize1024 }}B more memory to survive a fork during which every key changes.'
          description: 'Heavy writes during a snapshot, rewrite or backup can get it OOM-killed. Raise the memory limit.'
          runbook_url: '%{runbookUrl}#persistentkvforkmemoryatrisk'
      - alert: 'PersistentKVForkMemoryNearLimit'
        expr: '100 * max by (namespace, persistentkv, pod) (persistentkv_fork_cow_peak_bytes) / max by (namespace, persistentkv, pod) (persistentkv_memory_headroom_bytes) > %{thresholds.forkMemoryPercent} unless max by (namespace, persistentkv, pod) (persistentkv_fork_throttle_enabled) == 1'
        for: '%{waits.short}'
        labels:
          severity: 'critical'
        annotations:
          summary: 'A recent fork of {{ $labels.namespace }}/{{ $labels.pod }} copied {{ $value | printf "%.0f" }}% of the memory that is now free under its limit.'
          description: 'The next one may get it OOM-killed. Raise resources.limits.memory.'
          runbook_url: '%{runbookUrl}#persistentkvforkmemorynearlimit'
      - alert: 'PersistentKVForkAborted'
        expr: 'max by (namespace, persistentkv, pod) (increase(persistentkv_forks_aborted_total[15m])) > 0'
        labels:
          severity: 'warning'
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.pod }} has aborted a snapshot, rewrite, backup or full sync in the last 15 minutes.'
          description: 'It was short of memory, or had paused writes for memory.throttleTimeout. The status says which.'
          runbook_url: '%{runbookUrl}#persistentkvforkaborted'
      - alert: 'PersistentKVOvercommitOff'
        expr: 'max by (namespace, persistentkv, pod) (persistentkv_kernel_overcommit_memory) != 1 and max by (namespace, persistentkv, pod) (persistentkv_info{mode!="None"})'
        for: '%{waits.long}'
        labels:
          severity: 'warning'
        annotations:
          summary: 'The node of {{ $labels.namespace }}/{{ $labels.pod }} has vm.overcommit_memory={{ $value | printf "%.0f" }}, so it may refuse a fork.'
          description: 'Set it to 1 on the node, or set spec.kernel.overcommitMemory.'
          runbook_url: '%{runbookUrl}#persistentkvovercommitoff'
  - name: 'persistentkv.replication'
    rules:
      - alert: 'PersistentKVNoPrimary'
        expr: 'max by (namespace, persistentkv) (label_replace(persistentkv_instance_has_primary, "namespace", "$1", "resource_namespace", "(.+)")) == 0 or (count by (namespace, persistentkv) (persistentkv_role) unless on (namespace, persistentkv) max by (namespace, persistentkv, pod) (persistentkv_role{role="primary"}) unless max by (namespace, persistentkv) (label_replace(persistentkv_instance_info, "namespace", "$1", "resource_namespace", "(.+)")))'
        for: '%{waits.short}'
        labels:
          severity: 'critical'
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.persistentkv }} has had no primary for over %{waits.short}.'
          description: 'All writes fail. status.replication.election says what the election waits for. Check that the operator runs.'
          runbook_url: '%{runbookUrl}#persistentkvnoprimary'
      - alert: 'PersistentKVPrimaryFenced'
        expr: 'max by (namespace, persistentkv, pod) (persistentkv_fenced) == 1 unless on (namespace, persistentkv) (max by (namespace, persistentkv, pod) (persistentkv_role{role="primary"}) and max by (namespace, persistentkv, pod) (persistentkv_fenced) == 0)'
        for: '%{waits.short}'
        labels:
          severity: 'critical'
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.pod }} has refused writes for over %{waits.short}, because it may have been replaced.'
          description: 'It cannot reach the operator or a majority of the members. Restore its connection to one of them.'
          runbook_url: '%{runbookUrl}#persistentkvprimaryfenced'
      - alert: 'PersistentKVRedundancyLost'
        expr: 'max by (namespace, persistentkv) (label_replace(persistentkv_instance_members_wanted, "namespace", "$1", "resource_namespace", "(.+)")) > 1 and max by (namespace, persistentkv) (label_replace(persistentkv_instance_members_in_sync, "namespace", "$1", "resource_namespace", "(.+)")) == 1'
        for: '%{waits.long}'
        labels:
          severity: 'critical'
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.persistentkv }} should have {{ $value | printf "%.0f" }} members, and only its primary has the data.'
          description: 'No replica can take over if the primary fails. status.members says why each is not in sync.'
          runbook_url: '%{runbookUrl}#persistentkvredundancylost'
      - alert: 'PersistentKVReplicaMissing'
        expr: 'max by (namespace, persistentkv) (label_replace(persistentkv_instance_members_wanted, "namespace", "$1", "resource_namespace", "(.+)")) - max by (namespace, persistentkv) (label_replace(persistentkv_instance_members_in_sync, "namespace", "$1", "resource_namespace", "(.+)")) > 0 and max by (namespace, persistentkv) (label_replace(persistentkv_instance_has_primary, "namespace", "$1", "resource_namespace", "(.+)")) == 1'
        for: '%{waits.medium}'
        labels:
          severity: 'warning'
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.persistentkv }} has too few replicas in sync: {{ $value | printf "%.0f" }} missing.'
          description: 'status.members says why each is not in sync. A full sync of a large dataset can take this long.'
          runbook_url: '%{runbookUrl}#persistentkvreplicamissing'
      - alert: 'PersistentKVReplicaHalted'
        expr: 'max by (namespace, persistentkv, pod) (persistentkv_downtime_seconds) * on (namespace, persistentkv, pod) group_right () max by (namespace, persistentkv, pod, reason) (persistentkv_fault) and on (namespace, persistentkv, pod) max by (namespace, persistentkv, pod) (persistentkv_halted) == 1 and on (namespace, persistentkv) max by (namespace, persistentkv, pod) (persistentkv_role{role="primary"})'
        for: '%{waits.short}'
        labels:
          severity: 'warning'
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.pod }} has been halted for {{ $value | humanizeDuration }}: {{ $labels.reason }}.'
          description: 'The primary serves and has the data, so this replica can copy it again. Run kubectl pkv repair.'
          runbook_url: '%{runbookUrl}#persistentkvreplicahalted'
      - alert: 'PersistentKVReplicaLagging'
        expr: 'max by (namespace, persistentkv, replica) (persistentkv_replica_lag_seconds) > %{thresholds.replicaLagSeconds}'
        for: '%{waits.medium}'
        labels:
          severity: 'warning'
        annotations:
          summary: 'Replica {{ $labels.replica }} of {{ $labels.namespace }}/{{ $labels.persistentkv }} is {{ $value | humanizeDuration }} behind.'
          description: 'It serves old data, and a failover to it would lose the writes that it lacks. Check its disk, CPU and network.'
          runbook_url: '%{runbookUrl}#persistentkvreplicalagging'
      - alert: 'PersistentKVFailedOver'
        expr: 'max by (namespace, persistentkv) (label_replace(persistentkv_instance_failovers_total, "namespace", "$1", "resource_namespace", "(.+)")) + max by (namespace, persistentkv) (label_replace(-min_over_time(persistentkv_instance_failovers_total[1h]), "namespace", "$1", "resource_namespace", "(.+)")) > 0'
        labels:
          severity: 'warning'
        annotations:
          summary: 'Failovers of {{ $labels.namespace }}/{{ $labels.persistentkv }} in the last hour: {{ $value | printf "%.0f" }}.'
          description: 'Writes that no replica had yet may be gone. status.replication.lastChange says what happened.'
          runbook_url: '%{runbookUrl}#persistentkvfailedover'
      - alert: 'PersistentKVMemberNotScraped'
        expr: 'max by (namespace, persistentkv, member) (label_replace(persistentkv_instance_member{role=~"Primary|Replica"}, "namespace", "$1", "resource_namespace", "(.+)")) unless on (namespace, persistentkv, member) label_replace(max by (namespace, persistentkv, pod) (persistentkv_serving), "member", "$1", "pod", "(.+)") and on (namespace, persistentkv) persistentkv_serving'
        for: '%{waits.long}'
        labels:
          severity: 'warning'
        annotations:
          summary: 'Prometheus has metrics from pods of {{ $labels.namespace }}/{{ $labels.persistentkv }}, but none from {{ $labels.member }}.'
          description: 'No alert about that member''s disk, forks or files can fire. Check the target, and its node''s network.'
          runbook_url: '%{runbookUrl}#persistentkvmembernotscraped'
  - name: 'persistentkv.certificates'
    rules:
      - alert: 'PersistentKVCertificateExpiring'
        expr: '(min by (namespace, persistentkv) (persistentkv_certificate_expiry_timestamp_seconds) - time()) < %{thresholds.certificateExpiryDays} * 86400 and (min by (namespace, persistentkv) (persistentkv_certificate_expiry_timestamp_seconds) - time()) < min by (namespace, persistentkv) (persistentkv_certificate_expiry_timestamp_seconds - persistentkv_certificate_start_timestamp_seconds) * 0.25 and (min by (namespace, persistentkv) (persistentkv_certificate_expiry_timestamp_seconds) - time()) > 0'
        for: '%{waits.medium}'
        labels:
          severity: 'warning'
        annotations:
          summary: 'The certificate of {{ $labels.namespace }}/{{ $labels.persistentkv }} expires in {{ $value | humanizeDuration }}.'
          description: 'It should have been renewed by now. Put a new one in the Secret of spec.tls; nothing restarts.'
          runbook_url: '%{runbookUrl}#persistentkvcertificateexpiring'
      - alert: 'PersistentKVCertificateRunningOut'
        expr: '(min by (namespace, persistentkv) (persistentkv_certificate_expiry_timestamp_seconds) - time()) < 86400 and (min by (namespace, persistentkv) (persistentkv_certificate_expiry_timestamp_seconds) - time()) < min by (namespace, persistentkv) (persistentkv_certificate_expiry_timestamp_seconds - persistentkv_certificate_start_timestamp_seconds) * 0.1'
        for: '%{waits.short}'
        labels:
          severity: 'critical'
        annotations:
          summary: 'The certificate of {{ $labels.namespace }}/{{ $labels.persistentkv }} {{ if gt $value 0.0 }}expires in {{ $value | humanizeDuration }}{{ else }}has expired{{ end }}.'
          description: 'After it expires, no client and no replica can make a new connection. Renew it now.'
          runbook_url: '%{runbookUrl}#persistentkvcertificaterunningout'
      - alert: 'PersistentKVCertificateNotApplied'
        expr: 'max by (namespace, persistentkv, reason) (label_replace(persistentkv_instance_condition{condition="PolicyApplied", reason=~"(Certificate|Tls).*"}, "namespace", "$1", "resource_namespace", "(.+)")) unless on (namespace, persistentkv) max by (namespace, persistentkv) (label_replace(persistentkv_instance_hibernated, "namespace", "$1", "resource_namespace", "(.+)")) == 1'
        for: '%{waits.medium}'
        labels:
          severity: 'warning'
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.persistentkv }} does not serve the certificate of spec.tls: {{ $labels.reason }}.'
          description: 'It uses the last good certificate, or no TLS if it never had one. See the PolicyApplied condition.'
          runbook_url: '%{runbookUrl}#persistentkvcertificatenotapplied'
  - name: 'persistentkv.backups'
    rules:
      - alert: 'PersistentKVBackupFailed'
        expr: '(time() - max by (namespace, persistentkv) (label_replace(persistentkv_backup_last_failure_timestamp_seconds, "namespace", "$1", "resource_namespace", "(.+)"))) * on (namespace, persistentkv) group_right () max by (namespace, persistentkv, reason) (label_replace(persistentkv_backup_failing, "namespace", "$1", "resource_namespace", "(.+)"))'
        labels:
          severity: 'warning'
        annotations:
          summary: 'The latest backup of {{ $labels.namespace }}/{{ $labels.persistentkv }} failed {{ $value | humanizeDuration }} ago: {{ $labels.reason }}.'
          description: 'Earlier backups are untouched. The BackedUp condition says what to do.'
          runbook_url: '%{runbookUrl}#persistentkvbackupfailed'
      - alert: 'PersistentKVBackupLate'
        expr: 'time() - max by (namespace, persistentkv) (label_replace(persistentkv_backup_last_success_timestamp_seconds, "namespace", "$1", "resource_namespace", "(.+)")) and time() - max by (namespace, persistentkv) (label_replace(persistentkv_backup_due_timestamp_seconds, "namespace", "$1", "resource_namespace", "(.+)")) > (max by (namespace, persistentkv) (label_replace(persistentkv_backup_last_duration_seconds, "namespace", "$1", "resource_namespace", "(.+)")) or 0 * max by (namespace, persistentkv) (label_replace(persistentkv_backup_due_timestamp_seconds, "namespace", "$1", "resource_namespace", "(.+)"))) + %{thresholds.backupGraceSeconds}'
        for: '%{waits.short}'
        labels:
          severity: 'critical'
        annotations:
          summary: 'A scheduled backup of {{ $labels.namespace }}/{{ $labels.persistentkv }} is overdue, and the last good one is {{ $value | humanizeDuration }} old.'
          description: 'Losing the volume now would lose all writes since then. See the BackedUp condition and the CronJob.'
          runbook_url: '%{runbookUrl}#persistentkvbackuplate'
      - alert: 'PersistentKVBackupNeverMade'
        expr: '(time() - max by (namespace, persistentkv) (label_replace(persistentkv_backup_enabled_timestamp_seconds, "namespace", "$1", "resource_namespace", "(.+)")) and (time() - max by (namespace, persistentkv) (label_replace(persistentkv_backup_due_timestamp_seconds, "namespace", "$1", "resource_namespace", "(.+)")) > %{thresholds.backupGraceSeconds} or (time() - max by (namespace, persistentkv) (label_replace(persistentkv_backup_enabled_timestamp_seconds, "namespace", "$1", "resource_namespace", "(.+)")) > %{thresholds.firstBackupSeconds} unless max by (namespace, persistentkv) (label_replace(persistentkv_backup_due_timestamp_seconds, "namespace", "$1", "resource_namespace", "(.+)")) unless (max by (namespace, persistentkv) (persistentkv_archive_windows) > 0)))) unless max by (namespace, persistentkv) (label_replace(persistentkv_backup_last_success_timestamp_seconds, "namespace", "$1", "resource_namespace", "(.+)"))'
        for: '%{waits.short}'
        labels:
          severity: 'critical'
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.persistentkv }} has had spec.backup for {{ $value | humanizeDuration }}, and has no backup.'
          description: 'Losing the volume now would lose everything. Run kubectl pkv backup, and read the error if it fails.'
          runbook_url: '%{runbookUrl}#persistentkvbackupnevermade'
      - alert: 'PersistentKVBackupNeedsAttention'
        expr: 'max by (namespace, persistentkv) (label_replace(persistentkv_backup_last_warning, "namespace", "$1", "resource_namespace", "(.+)")) == 1'
        labels:
          severity: 'warning'
        annotations:
          summary: 'The last backup of {{ $labels.namespace }}/{{ $labels.persistentkv }} completed with a warning.'
          description: 'Keys are missing, an older backup is damaged, or retention stopped. status.backup.lastSuccess says which.'
          runbook_url: '%{runbookUrl}#persistentkvbackupneedsattention'
      - alert: 'PersistentKVDrillFailed'
        expr: '(time() - max by (namespace, persistentkv) (label_replace(persistentkv_drill_last_failure_timestamp_seconds, "namespace", "$1", "resource_namespace", "(.+)"))) * on (namespace, persistentkv) group_right () max by (namespace, persistentkv, reason) (label_replace(persistentkv_drill_failing, "namespace", "$1", "resource_namespace", "(.+)"))'
        labels:
          severity: 'warning'
        annotations:
          summary: 'The latest drill of {{ $labels.namespace }}/{{ $labels.persistentkv }} failed {{ $value | humanizeDuration }} ago: {{ $labels.reason }}.'
          description: 'Its newest backup may not restore. status.drill.lastFailure says why.'
          runbook_url: '%{runbookUrl}#persistentkvdrillfailed'
      - alert: 'PersistentKVDrillLate'
        expr: 'time() - max by (namespace, persistentkv) (label_replace(persistentkv_drill_due_timestamp_seconds, "namespace", "$1", "resource_namespace", "(.+)")) > (max by (namespace, persistentkv) (label_replace(persistentkv_drill_last_duration_seconds, "namespace", "$1", "resource_namespace", "(.+)")) or 0 * max by (namespace, persistentkv) (label_replace(persistentkv_drill_due_timestamp_seconds, "namespace", "$1", "resource_namespace", "(.+)"))) + %{thresholds.backupGraceSeconds}'
        for: '%{waits.short}'
        labels:
          severity: 'warning'
        annotations:
          summary: 'A scheduled drill of {{ $labels.namespace }}/{{ $labels.persistentkv }} is {{ $value | humanizeDuration }} overdue.'
          description: 'Its newer backups have not been tested. See the CronJob of its drills.'
          runbook_url: '%{runbookUrl}#persistentkvdrilllate'
      - alert: 'PersistentKVDrillOverRto'
        expr: 'max by (namespace, persistentkv) (label_replace(persistentkv_drill_last_duration_seconds, "namespace", "$1", "resource_namespace", "(.+)")) > max by (namespace, persistentkv) (label_replace(persistentkv_objective_seconds{objective="rto"}, "namespace", "$1", "resource_namespace", "(.+)"))'
        labels:
          severity: 'warning'
        annotations:
          summary: 'The last drill of {{ $labels.namespace }}/{{ $labels.persistentkv }} took {{ $value | humanizeDuration }}, which is over its RTO.'
          description: 'A real restore would take as long. Store less data, use a nearer store, or raise objectives.rto.'
          runbook_url: '%{runbookUrl}#persistentkvdrilloverrto'
  - name: 'persistentkv.archive'
    rules:
      - alert: 'PersistentKVArchiveLagging'
        expr: 'max by (namespace, persistentkv, pod) (persistentkv_archive_lag_seconds) > max by (namespace, persistentkv, pod) (persistentkv_archive_lag_objective_seconds)'
        for: '%{waits.short}'
        labels:
          severity: 'critical'
        annotations:
          summary: 'The archive of {{ $labels.namespace }}/{{ $labels.pod }} lacks the last {{ $value | humanizeDuration }} of writes, which is over its RPO.'
          description: 'Losing the volume now would lose them. status.archive says why.'
          runbook_url: '%{runbookUrl}#persistentkvarchivelagging'
      - alert: 'PersistentKVArchiveFailing'
        expr: 'max by (namespace, persistentkv, pod) (persistentkv_archive_failing) == 1'
        for: '%{waits.long}'
        labels:
          severity: 'warning'
        annotations:
          summary: 'The archiver of {{ $labels.namespace }}/{{ $labels.pod }} is down, or some of its work keeps failing.'
          description: 'New writes may not reach the archive, or old ones may not be deleted. status.archive says why.'
          runbook_url: '%{runbookUrl}#persistentkvarchivefailing'
      - alert: 'PersistentKVArchiveGap'
        expr: 'time() - max by (namespace, persistentkv, reason) (max by (namespace, persistentkv, pod, reason) (persistentkv_archive_lineage_start_timestamp_seconds{reason=~"Gap|ArchiveDamaged"}) or max by (namespace, persistentkv, reason) (label_replace(persistentkv_instance_archive_gap_timestamp_seconds, "namespace", "$1", "resource_namespace", "(.+)"))) < 3600'
        labels:
          severity: 'warning'
        annotations:
          summary: 'A gap in the archive of {{ $labels.namespace }}/{{ $labels.persistentkv }} was found {{ $value | humanizeDuration }} ago: {{ $labels.reason }}.'
          description: 'The live data is not affected. status.archive.gaps lists the times that you cannot restore.'
          runbook_url: '%{runbookUrl}#persistentkvarchivegap'
      - alert: 'PersistentKVArchiveShared'
        expr: 'max by (namespace, persistentkv) (label_replace(persistentkv_instance_warning{reason="ArchiveShared"}, "namespace", "$1", "resource_namespace", "(.+)"))'
        for: '%{waits.medium}'
        labels:
          severity: 'critical'
        annotations:
          summary: 'Another instance writes to the archive of {{ $labels.namespace }}/{{ $labels.persistentkv }}.'
          description: 'If one is a promoted standby of the other, both may be accepting writes. See status.warnings.'
          runbook_url: '%{runbookUrl}#persistentkvarchiveshared'
  - name: 'persistentkv.standby'
    rules:
      - alert: 'PersistentKVStandbyLagging'
        expr: 'max by (namespace, persistentkv) (persistentkv_standby_lag_seconds) > %{thresholds.standbyLagSeconds} unless max by (namespace, persistentkv) (persistentkv_standby_stopped) == 1'
        for: '%{waits.medium}'
        labels:
          severity: 'warning'
        annotations:
          summary: 'The standby {{ $labels.namespace }}/{{ $labels.persistentkv }} is {{ $value | humanizeDuration }} behind its source.'
          description: 'A promotion now would lose the writes of that time. The Standby condition says what it is doing.'
          runbook_url: '%{runbookUrl}#persistentkvstandbylagging'
      - alert: 'PersistentKVStandbyNotFollowing'
        expr: 'max by (namespace, persistentkv) (persistentkv_standby_following) == 0 unless max by (namespace, persistentkv) (persistentkv_standby_stopped) == 1'
        for: '%{waits.long}'
        labels:
          severity: 'warning'
        annotations:
          summary: 'The standby {{ $labels.namespace }}/{{ $labels.persistentkv }} has not followed its source for over %{waits.long}.'
          description: 'It cannot reach the source, or is still copying it. The Standby condition says which.'
          runbook_url: '%{runbookUrl}#persistentkvstandbynotfollowing'
      - alert: 'PersistentKVStandbyStopped'
        expr: 'max by (namespace, persistentkv) (persistentkv_standby_stopped) == 1'
        for: '%{waits.short}'
        labels:
          severity: 'critical'
        annotations:
          summary: 'The standby {{ $labels.namespace }}/{{ $labels.persistentkv }} has stopped following its source, and waits for you.'
          description: 'If the source has lost its data, this may be the last copy. Read the Standby condition before you change anything.'
          runbook_url: '%{runbookUrl}#persistentkvstandbystopped'
      - alert: 'PersistentKVWritesStopped'
        expr: 'max by (namespace, persistentkv) (persistentkv_writes_stopped) unless max by (namespace, persistentkv) (persistentkv_standby_following)'
        for: '%{waits.medium}'
        labels:
          severity: 'critical'
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.persistentkv }} has refused writes for over %{waits.medium}, because of the annotation persistentkv.io/stop-writes.'
          description: 'A move to its standby has not ended. Find out if the standby was promoted before you remove it.'
          runbook_url: '%{runbookUrl}#persistentkvwritesstopped'
