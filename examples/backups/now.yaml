# One backup of the instance in ../backup.yaml, now.
apiVersion: persistentkv.io/v1alpha1
kind: PersistentKVBackup
metadata:
  name: ledger-1
spec:
  instance: ledger
