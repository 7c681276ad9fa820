# Hourly backups to a second volume, and a weekly drill. It needs nothing outside the cluster.
apiVersion: persistentkv.io/v1alpha1
kind: PersistentKV
metadata:
  name: ledger
spec:
  storage:
    size: 1Gi
  objectives:
    rpo: 2s
    rto: 5m
  backup:
    store:
      volume:
        size: 5Gi
    schedule: '0 * * * *'
    drill:
      schedule: '30 4 * * 0'
