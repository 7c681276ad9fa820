# Moving in from a live Redis or Valkey. Set follow to false to cut over.
apiVersion: persistentkv.io/v1alpha1
kind: PersistentKV
metadata:
  name: sessions
spec:
  storage:
    size: 10Gi
  bootstrap:
    server:
      host: redis.old.svc
      secretName: old-redis # Keys: password, and username for an ACL user.
      follow: true
