# Encrypted backups in a bucket. docs/backup.md shows how to make the two Secrets.
apiVersion: persistentkv.io/v1alpha1
kind: PersistentKV
metadata:
  name: stock
spec:
  storage:
    size: 10Gi
  backup:
    store:
      s3:
        bucket: example-backups
        prefix: production
        endpoint: https://s3.example.com # Leave it out for AWS.
        region: eu-west-1
        credentialsSecretName: s3
    schedule: '0 * * * *'
    timeZone: Europe/Berlin
    retention:
      hourly: 48
      daily: 60
      monthly: 12
    encryption:
      secretName: age-keys
    drill:
      schedule: '30 4 * * 0'
