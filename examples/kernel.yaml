# Changes the kernel of whichever node runs the pod, for every workload there, until that node reboots.
# The init container is privileged, so the namespace must allow that Pod Security level.
apiVersion: persistentkv.io/v1alpha1
kind: PersistentKV
metadata:
  name: tuned
spec:
  storage:
    size: 1Gi
  kernel:
    overcommitMemory: true
    disableTransparentHugePages: true
