# In the second cluster: a read-only copy of source.yaml. To promote it, remove "standby".
apiVersion: persistentkv.io/v1alpha1
kind: PersistentKV
metadata:
  name: bookings
spec:
  instances: 3
  storage:
    size: 25Gi # A full copy arrives beside the data that it replaces.
  standby:
    server:
      host: bookings.east.example.com
      secretName: bookings-east # username, password and ca.crt of the source's Secret bookings-user-standby.
    store: # Followed while the server cannot be reached.
      s3: { bucket: example-backups, prefix: east, credentialsSecretName: s3 }
  backup:
    store:
      s3: { bucket: example-backups, prefix: west, credentialsSecretName: s3 } # Each region writes to its own prefix.
    continuous: {}
