# Redis in place of Valkey, with an engine setting that has no field of its own.
apiVersion: persistentkv.io/v1alpha1
kind: PersistentKV
metadata:
  name: events
spec:
  engine: redis
  storage:
    size: 1Gi
  config:
    notify-keyspace-events: Ex
