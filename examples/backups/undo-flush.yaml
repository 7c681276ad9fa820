# Puts the data back as it was just before the last FLUSHALL or FLUSHDB. It needs spec.backup.continuous.
apiVersion: persistentkv.io/v1alpha1
kind: PersistentKVRestore
metadata:
  name: undo-flush
spec:
  instance: orders
  source:
    beforeLastFlush: true # Or time: '2026-03-01T14:05:00+01:00'
