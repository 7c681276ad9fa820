# Ships every write to a bucket within about a second. docs/point-in-time.md explains it.
apiVersion: persistentkv.io/v1alpha1
kind: PersistentKV
metadata:
  name: tickets
spec:
  storage:
    size: 10Gi
  objectives:
    rpo: 2s
    lostVolumeRpo: 15s # An alert fires when the archive lags by more.
  backup:
    store:
      s3:
        bucket: example-backups
        endpoint: https://s3.example.com # Leave it out for AWS.
        credentialsSecretName: s3
    continuous:
      window: 72h
    schedule: '0 3 * * *' # For what is older than the window.
    drill:
      schedule: '30 4 * * 0'
