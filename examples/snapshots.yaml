# A cache that starts warm. A crash loses the writes since the last snapshot; a graceful shutdown loses none.
apiVersion: persistentkv.io/v1alpha1
kind: PersistentKV
metadata:
  name: cache
spec:
  resources:
    limits:
      memory: 512Mi
  memory:
    evictionPolicy: allkeys-lru
  storage:
    size: 1Gi
    whenDeleted: Delete
  persistence:
    mode: RDB
    rdb:
      save:
        - seconds: 900
          changes: 1
        - seconds: 60
          changes: 10000
      # A cache should keep taking writes while its snapshots fail.
      stopWritesOnError: false
