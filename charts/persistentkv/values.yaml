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
    # Valkey 8.1.
    image: localhost/persistentkv/valkey:0.1.0
    # The images of other release lines, such as {'9.1': IMAGE}. A new instance gets the newest line.
    lines: {}
  redis:
    # Redis 8.0.
    image: localhost/persistentkv/redis:0.1.0
    lines: {}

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

# See docs/monitoring.md.
monitoring:
  # On the PodMonitors and the rules, for a Prometheus that selects by label, such as release: kube-prometheus-stack.
  labels: {}
  # Put prometheus.io/scrape and prometheus.io/port on the operator's pods. Those of instances always have them.
  annotateOperator: true
  podMonitors:
    # They are made only where their CRD exists.
    enabled: true
    # That of Prometheus when empty.
    interval: ''
  alerts:
    # It is made only where its CRD exists.
    prometheusRule: true
    # The same rules as a file in a ConfigMap, for a plain Prometheus.
    configMap: false
    # Where your team reads docs/runbooks.md. Each alert links to its section.
    runbookUrl: docs/runbooks.md
    # On every alert, for routing.
    labels: {}
    # Names of alerts to leave out, such as PersistentKVOvercommitOff.
    disabled: []
    thresholds:
      # Of maxmemory, taken by data that cannot be evicted.
      memoryWarningPercent: 80
      # Of maxclients.
      connectionsWarningPercent: 80
      diskWarningPercent: 70
      diskCriticalPercent: 90
      # A volume that is fuller than diskTrendAbovePercent, and on course to fill within this time.
      diskFullWithinSeconds: 14400
      diskTrendAbovePercent: 40
      # For instances with no objectives.forkPause.
      forkPauseSeconds: 0.5
      # What a fork copied, as a share of the memory that the limit leaves.
      forkMemoryPercent: 90
      # Allowed in 10 minutes.
      delayedFsyncs: 0
      # How long after its save rule a change may still be in no snapshot.
      snapshotGraceSeconds: 1800
      # How long a repair or a loss keeps its alert firing.
      repairShownSeconds: 3600
      # How long after its time a scheduled backup may be missing. With hourly backups, one may fail and page nobody.
      backupGraceSeconds: 5400
      # How long an instance with a store, but no schedule, may have no backup.
      firstBackupSeconds: 86400
      # The age of the oldest write that a replica lacks.
      replicaLagSeconds: 10
      # The same for a standby. One that follows the archive of an idle source seems up to 15 s behind.
      standbyLagSeconds: 60
      # A certificate that also has under a quarter of its lifetime left.
      certificateExpiryDays: 14
    # How long a problem must last before it fires. Each alert uses one of these, or none.
    waits:
      short: 1m
      medium: 5m
      long: 15m
  dashboard:
    # A ConfigMap for Grafana's sidecar.
    enabled: true
    # The release's when empty.
    namespace: ''
    labels:
      grafana_dashboard: '1'
    annotations: {}

# One leads and the others stand by. Instances keep serving with none, but fail over only with one, so a second one
# covers the node that holds both the operator and a primary.
replicas: 2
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
