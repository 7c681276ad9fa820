# A password of your own. A change to the Secret takes effect with no restart.
apiVersion: v1
kind: Secret
metadata:
  name: queue-password
stringData:
  password: replace-this-before-you-apply
---
apiVersion: persistentkv.io/v1alpha1
kind: PersistentKV
metadata:
  name: queue
spec:
  storage:
    size: 1Gi
  auth:
    secretName: queue-password
