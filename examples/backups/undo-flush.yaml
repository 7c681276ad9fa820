# Puts the data back as it was just before the last FLUSHALL or FLUSHDB. It is for point-in-time.yaml.
apiVersion: persistentkv.io/v1alpha1
kind: PersistentKVRestore
metadata:
  name: undo-flush
spec:
  instance: tickets
  source:
    beforeLastFlush: true # Or time: '2026-03-01T14:05:00+01:00'
