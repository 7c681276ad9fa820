# After losing the cluster: a new instance from the newest backup that s3.yaml made.
apiVersion: persistentkv.io/v1alpha1
kind: PersistentKV
metadata:
  name: stock
spec:
  storage:
    size: 10Gi
  bootstrap:
    store:
      s3:
        bucket: example-backups
        prefix: production
        endpoint: https://s3.example.com
        region: eu-west-1
        credentialsSecretName: s3
      instance: stock
      encryption:
        secretName: age-keys
