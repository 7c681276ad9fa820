# In the first cluster: the instance that clients write to. docs/standby.md explains it.
apiVersion: persistentkv.io/v1alpha1
kind: PersistentKV
metadata:
  name: bookings
spec:
  instances: 3
  storage:
    size: 10Gi
  tls:
    secretName: bookings-tls # Its certificate must name bookings.east.example.com.
  service:
    type: LoadBalancer
    loadBalancerSourceRanges: [203.0.113.0/24] # The other cluster.
  users:
    - name: standby
      rules: +psync +info +config|get
  backup:
    store:
      s3: { bucket: example-backups, prefix: east, credentialsSecretName: s3 }
    continuous: {}
