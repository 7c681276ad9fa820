# No images are published. Build them, push them to your registry, and name them here.
image:
  repository: localhost/persistentkv/operator
  # The chart's appVersion when empty.
  tag: ''
  pullPolicy: IfNotPresent
# For the operator's image. An instance names its own in spec.pod.imagePullSecrets.
imagePullSecrets: []

# The server images, for instances with no spec.image and for the kernel init container.
# A change restarts no pod: each takes it at its next restart.
engines:
  valkey:
    image: localhost/persistentkv/valkey:0.1.0
  redis:
    image: localhost/persistentkv/redis:0.1.0

# Empty: all namespaces, with a ClusterRole. Otherwise only these, which must exist, with a Role in each.
watchNamespaces: []

kernelInit:
  # Whether spec.kernel may add its privileged init container, which changes settings of the whole node.
  allowed: true

# Set no user, group or fsGroup on the operator or on instances, and leave them to the platform, as OpenShift needs.
platformAssignsIds: false

crds:
  # Turn off for a second release in the same cluster, or where the CRD is installed by other means.
  install: true

rbac:
  create: true
  # Extend the built-in view, edit and admin roles to PersistentKVs. Not done with watchNamespaces.
  aggregate: true

serviceAccount:
  create: true
  # The release's full name when empty.
  name: ''
  annotations: {}

# One leads and the others stand by. Instances keep serving with none.
replicas: 1
# How many instances are reconciled at a time.
workers: 16
# debug, info, warn or error.
logLevel: info

resources:
  requests:
    cpu: 50m
    memory: 128Mi
  limits:
    memory: 512Mi

fullnameOverride: ''
podLabels: {}
podAnnotations: {}
# Laid over defaults that pass the restricted Pod Security level.
podSecurityContext: {}
priorityClassName: ''
nodeSelector: {}
tolerations: []
# When empty, replicas prefer different nodes.
affinity: {}
topologySpreadConstraints: []
