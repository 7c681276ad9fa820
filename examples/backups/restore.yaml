# Replaces all of the instance's data with that backup. `source: {undo: true}` in another restore takes it back.
apiVersion: persistentkv.io/v1alpha1
kind: PersistentKVRestore
metadata:
  name: back-to-ledger-1
spec:
  instance: ledger
  source:
    backup: ledger-1
