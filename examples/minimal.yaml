# Valkey with a log of every write, synced each second, an hourly snapshot and a generated password.
apiVersion: persistentkv.io/v1alpha1
kind: PersistentKV
metadata:
  name: minimal
spec:
  storage:
    size: 1Gi
