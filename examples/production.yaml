# A starting point for production: fixed resources, a volume that grows, and rewrites at a quiet hour.
apiVersion: persistentkv.io/v1alpha1
kind: PersistentKV
metadata:
  name: orders
spec:
  resources:
    requests:
      cpu: 500m
      memory: 2Gi
    limits:
      # The data may take a little under half of this, so that a snapshot under heavy writes still fits.
      memory: 2Gi
  storage:
    size: 10Gi
    # Needs a storage class with allowVolumeExpansion.
    autoGrow:
      atPercent: 70
      limit: 100Gi
  persistence:
    mode: Hybrid
    rdb:
      save:
        - seconds: 3600
          changes: 1
    aof:
      appendfsync: everysec
      rewrite:
        minSize: 256Mi
        schedule: '0 3 * * *' # UTC
  pod:
    terminationGracePeriodSeconds: 300
