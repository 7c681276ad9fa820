# A production instance: a primary and two replicas, encrypted backups in S3, point-in-time restore and a weekly drill.
#
# 1. Set your own bucket and region below.
# 2. Create the two Secrets. Keep a copy of age.key outside the cluster: without it, nobody can read the backups.
#      kubectl create secret generic s3 --from-env-file=s3.env   # AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY
#      age-keygen -o age.key
#      kubectl create secret generic age-keys --from-file=age.key
# 3. Apply this file, and make the first backup. Until a backup exists, the status says that the data is at risk.
#      kubectl apply -f examples/production.yaml
#      kubectl wait pkv/orders --for condition=Replicated --timeout 10m
#      kubectl pkv backup orders
#      kubectl pkv status orders
#
# To add TLS and a NetworkPolicy, see security/tls.yaml.
apiVersion: persistentkv.io/v1alpha1
kind: PersistentKV
metadata:
  name: orders
spec:
  # The pods prefer different nodes and zones. Give them at least three nodes.
  instances: 3
  replication:
    # The primary refuses writes when it has lost both replicas.
    minReplicas: 1
  resources:
    # There is no CPU limit, because a snapshot would use it up and stall the clients.
    requests:
      cpu: 500m
      memory: 2Gi
    limits:
      # The data may use 833Mi of this. The rest is for forks and buffers.
      memory: 2Gi
  storage:
    size: 10Gi
    # This needs a storage class with allowVolumeExpansion.
    autoGrow:
      atPercent: 70
      limit: 100Gi
  persistence:
    mode: Hybrid
    # The replicas make the scheduled snapshots, so the primary forks less often.
    runOn: Replicas
    aof:
      appendfsync: everysec
      rewrite:
        minSize: 256Mi
        schedule: '30 3 * * *' # A quiet hour, in UTC.
  # The condition ObjectivesMet and the alerts compare these with the policy and with measurements.
  objectives:
    rpo: 2s # With everysec, a crash loses at most 2 s.
    lostVolumeRpo: 15s # A replica takes over. If all are lost, the archive is about 1 s behind.
    rto: 5m
    forkPause: 500ms
  backup:
    store:
      s3:
        bucket: example-backups
        prefix: production
        region: eu-west-1 # For a store other than AWS, also set endpoint.
        credentialsSecretName: s3
    encryption:
      secretName: age-keys
    # You can restore to any second of the last three days.
    continuous:
      window: 72h
    # Scheduled backups cover the time before that.
    schedule: '0 */6 * * *'
    retention:
      last: 4
      daily: 14
      weekly: 8
      monthly: 12
    # Each Sunday, a Job restores the data into a temporary engine and measures the time.
    drill:
      schedule: '30 4 * * 0'
  pod:
    terminationGracePeriodSeconds: 300
