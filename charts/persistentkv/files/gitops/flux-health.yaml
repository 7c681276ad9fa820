# Health checks for PersistentKV. Generated from charts/gitops/ by `npm run generate`.
#
#   kubectl patch kustomization NAME -n flux-system --type merge --patch-file flux-health.yaml
spec:
  healthCheckExprs:
    - apiVersion: persistentkv.io/v1alpha1
      kind: PersistentKV
      inProgress: |
        !has(status.observedGeneration) ||
        status.conditions.exists(c, c.type == 'PolicyApplied' && c.reason == 'Restarting') ||
        (status.conditions.exists(c, c.type == 'PolicyApplied' && c.reason == 'Applying') &&
          status.conditions.exists(c, c.type == 'Ready' && c.status == 'True'))
      failed: |
        status.conditions
          .filter(c, c.type in ['Ready', 'PolicyApplied', 'Accepting', 'Durable', 'Replicated'])
          .filter(c, !(c.reason in ['PersistenceOff', 'Standby']))
          .exists(c, c.status == 'False' && !(c.reason in [
            'Starting',
            'Loading',
            'Stopping',
            'Restarting',
            'Growing',
            'NoReport',
            'ChangingMode',
            'Waiting',
            'Syncing',
            'Electing',
            'RollingUpdate',
            'ChangingVersion',
            'Applying',
            'Hibernating',
            'ChangingStorage',
            'Promoting',
            'Bootstrapping',
            'Hibernated',
            'Restoring',
            'VolumeInUse',
            'WaitingForDeletion',
            'NotReady',
            'TooFewReplicas',
            'Unschedulable',
            'FailedScheduling',
            'ProvisioningFailed',
            'FailedAttachVolume',
            'FailedMount',
            'PasswordMissing',
            'CertificateMissing'
          ]))
      current: |
        status.conditions.exists(c, c.type == 'PolicyApplied' && c.reason == 'Hibernated') ||
        status.conditions
          .filter(c, c.type in ['Ready', 'PolicyApplied', 'Accepting', 'Durable', 'Replicated'])
          .filter(c, !(c.reason in ['PersistenceOff', 'Standby']))
          .all(c, c.status == 'True')
    - apiVersion: persistentkv.io/v1alpha1
      kind: PersistentKVBackup
      failed: status.phase == 'Failed'
      current: status.phase == 'Completed'
    - apiVersion: persistentkv.io/v1alpha1
      kind: PersistentKVRestore
      failed: status.phase == 'Failed'
      current: status.phase == 'Completed'
