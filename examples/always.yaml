# No acknowledged write is lost in a power cut: each is synced before its reply, so the disk sets the write latency.
apiVersion: persistentkv.io/v1alpha1
kind: PersistentKV
metadata:
  name: invoices
spec:
  storage:
    size: 1Gi
  persistence:
    mode: AOF
    aof:
      appendfsync: always
