# A primary and two replicas, which survive the loss of any one node. Clients write to the Service `carts`, and may
# read from `carts-ro`.
apiVersion: persistentkv.io/v1alpha1
kind: PersistentKV
metadata:
  name: carts
spec:
  instances: 3
  replication:
    # A primary that is cut off from both replicas refuses writes, even while the operator can reach it.
    minReplicas: 1
  resources:
    requests:
      cpu: 100m # Without a request, a busy node can starve a pod until the operator treats it as failed.
  storage:
    size: 1Gi
  persistence:
    # Snapshots fork, so leave them to the replicas. Every member keeps its AOF.
    runOn: Replicas
