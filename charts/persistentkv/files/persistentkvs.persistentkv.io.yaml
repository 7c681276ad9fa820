# Generated from crds/ by `npm run generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: persistentkvs.persistentkv.io
spec:
  group: persistentkv.io
  scope: Namespaced
  names:
    kind: PersistentKV
    listKind: PersistentKVList
    plural: persistentkvs
    singular: persistentkv
    shortNames:
      - pkv
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
        scale:
          specReplicasPath: .spec.instances
          statusReplicasPath: .status.instances
          labelSelectorPath: .status.selector
      additionalPrinterColumns:
        - name: Engine
          type: string
          jsonPath: .spec.engine
        - name: Version
          type: string
          jsonPath: .status.version
        - name: Mode
          type: string
          jsonPath: .spec.persistence.mode
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Accepting
          type: string
          jsonPath: .status.conditions[?(@.type=="Accepting")].status
        - name: Applied
          type: string
          jsonPath: .status.conditions[?(@.type=="PolicyApplied")].status
        - name: Durable
          type: string
          jsonPath: .status.conditions[?(@.type=="Durable")].status
        - name: Backed up
          type: string
          jsonPath: .status.conditions[?(@.type=="BackedUp")].status
        - name: Status
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
        - name: Storage
          type: string
          jsonPath: .status.storage.capacity
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
        - name: Running
          type: string
          jsonPath: .status.engine
          priority: 1
        - name: Fsync
          type: string
          jsonPath: .spec.persistence.aof.appendfsync
          priority: 1
        - name: Last backup
          type: date
          jsonPath: .status.backup.lastSuccess.takenAt
          priority: 1
        - name: Objectives
          type: string
          jsonPath: .status.conditions[?(@.type=="ObjectivesMet")].status
          priority: 1
        - name: Objectives reason
          type: string
          jsonPath: .status.conditions[?(@.type=="ObjectivesMet")].reason
          priority: 1
        - name: Pods
          type: integer
          jsonPath: .status.instances
          priority: 1
        - name: Primary
          type: string
          jsonPath: .status.primary
          priority: 1
        - name: Replicated
          type: string
          jsonPath: .status.conditions[?(@.type=="Replicated")].status
          priority: 1
      schema:
        openAPIV3Schema:
          type: object
          properties:
            apiVersion:
              type: string
              description: Always persistentkv.io/v1alpha1.
            kind:
              type: string
              description: Always PersistentKV.
            metadata:
              type: object
            spec:
              type: object
              properties:
                engine:
                  default: valkey
                  description: The engine. A change restarts the pod.
                  type: string
                  enum:
                    - valkey
                    - redis
                version:
                  type: string
                  maxLength: 8
                  description: 'The release line of the engine, such as "9" or "9.1". When absent, a new instance gets the newest line that the operator has an image for, and an existing one keeps its line. A later line is an upgrade: it takes a backup, and restarts the pods. An earlier line is refused once the later one has served. It has no effect with spec.image.'
                  x-kubernetes-validations:
                    - rule: self.matches('^[0-9]+([.][0-9]+)?$')
                      message: write a major version or a release line, such as "9" or "9.1"; the image decides the patch release
                image:
                  type: string
                  maxLength: 512
                  description: "A server image in place of the operator's own, built from server/Dockerfile: a plain engine image lacks the instance manager. A change restarts the pod."
                  x-kubernetes-validations:
                    - rule: self.matches('^[A-Za-z0-9][-A-Za-z0-9_.:/@]*$')
                      message: write an image reference such as registry.example.com/persistentkv/valkey:0.1.0
                modules:
                  maxItems: 16
                  type: array
                  items:
                    type: string
                    maxLength: 32
                    pattern: ^[A-Za-z0-9][-A-Za-z0-9_.]*$
                    description: json, search, bloom or timeseries, or the name of another module's file without .so.
                  description: Modules to load, in this order, from among those that the image holds. A change restarts the pod.
                instances:
                  default: 1
                  description: "How many pods: one primary, and the rest replicas that take over when it fails. Three survive the loss of any one, even while the operator is down. kubectl scale sets this."
                  type: integer
                  minimum: 1
                  maximum: 9
                hibernate:
                  type: boolean
                  description: Stop the pods, the replicas first. Claims, Secrets, Services and backups stay. Remove it to wake them.
                replication:
                  description: What happens while replicas are missing.
                  type: object
                  properties:
                    minReplicas:
                      default: 0
                      description: Refuse writes while fewer replicas than this have answered in the last 10 seconds. Leave one replica to spare, or every restart of a replica stops writes. A higher number comes into force once that many replicas are in sync.
                      type: integer
                      minimum: 0
                      maximum: 8
                    failoverTimeout:
                      type: string
                      maxLength: 32
                      description: How long the primary may answer neither the operator nor its replicas before a failover starts. When absent, 2.5s. Raise it for a noisy network or busy nodes. A change restarts nothing.
                      x-kubernetes-validations:
                        - rule: self.matches('^(([0-9]{1,5}(?:[.][0-9]+)?)(us|ms|s|m|h)){1,4}$')
                          message: write a duration with the units ms, s, m or h, such as 100ms, 2s or 1h30m; a day is 24h
                        - rule: "!self.matches('^(([0-9]{1,5}(?:[.][0-9]+)?)(us|ms|s|m|h)){1,4}$') || (duration(self) >= duration('2.5s') && duration(self) <= duration('5m'))"
                          message: must be from 2.5s to 5m
                    readFallback:
                      default: true
                      description: While no replica is in sync, Service NAME-ro leads to the primary, which also accepts writes. With false, it refuses connections then.
                      type: boolean
                sentinel:
                  type: object
                  properties:
                    masterName:
                      default: mymaster
                      type: string
                      maxLength: 128
                      description: The name by which clients ask for the primary.
                      x-kubernetes-validations:
                        - rule: self.matches('^[!-~]+$')
                          message: "write the name that your clients use, such as mymaster: ASCII with no spaces"
                    requirePassword:
                      default: true
                      description: Whether clients must log in on port 26379, as on port 6379. With false, they may send no password or any, and learn only addresses.
                      type: boolean
                  description: "Service NAME-sentinel, which answers Sentinel clients on port 26379. It only tells them where the primary and the replicas are: the operator still decides every failover. Turning it on or off needs no restart."
                resources:
                  type: object
                  properties:
                    requests:
                      description: What the scheduler reserves.
                      type: object
                      properties:
                        cpu:
                          description: Processors, such as 2, 0.5 or 500m.
                          x-kubernetes-preserve-unknown-fields: true
                          pattern: ^([0-9]+([.][0-9]*)?|[.][0-9]+)m?$
                          minimum: 0
                          maxLength: 32
                          maxItems: 0
                          maxProperties: 0
                          not:
                            enum:
                              - true
                              - false
                              - []
                              - {}
                        memory:
                          x-kubernetes-int-or-string: true
                          maxLength: 32
                          description: Memory for all processes of the container together.
                          x-kubernetes-validations:
                            - rule: "(type(self) == int || (!self.matches('[eE]....') && isQuantity(self))) && [(type(self) == int ? quantity('0').add(int(self)) : quantity(self))].all(amount, !amount.isLessThan(quantity('1Mi')) && !amount.isGreaterThan(quantity('1Pi')))"
                              message: must be at least 1Mi and at most 1Pi, written the Kubernetes way, such as 512Mi, 1Gi or 1G (not 1gb, 1GB or 512m); a number with no unit counts bytes
                          pattern: ^([0-9]+([.][0-9]*)?|[.][0-9]+)([KMGTP]i|[kMGTP]|[eE][+]?[0-9]{1,2})?$
                        ephemeral-storage:
                          x-kubernetes-int-or-string: true
                          maxLength: 32
                          description: Space on the node's own disk, for logs and temporary files.
                          x-kubernetes-validations:
                            - rule: "(type(self) == int || (!self.matches('[eE]....') && isQuantity(self))) && [(type(self) == int ? quantity('0').add(int(self)) : quantity(self))].all(amount, !amount.isLessThan(quantity('1Mi')) && !amount.isGreaterThan(quantity('1Pi')))"
                              message: must be at least 1Mi and at most 1Pi, written the Kubernetes way, such as 512Mi, 1Gi or 1G (not 1gb, 1GB or 512m); a number with no unit counts bytes
                          pattern: ^([0-9]+([.][0-9]*)?|[.][0-9]+)([KMGTP]i|[kMGTP]|[eE][+]?[0-9]{1,2})?$
                    limits:
                      description: What the container may use.
                      type: object
                      properties:
                        cpu:
                          description: Processors, such as 2, 0.5 or 500m.
                          x-kubernetes-preserve-unknown-fields: true
                          pattern: ^([0-9]+([.][0-9]*)?|[.][0-9]+)m?$
                          minimum: 0
                          maxLength: 32
                          maxItems: 0
                          maxProperties: 0
                          not:
                            enum:
                              - true
                              - false
                              - []
                              - {}
                        memory:
                          x-kubernetes-int-or-string: true
                          maxLength: 32
                          description: Memory for all processes of the container together.
                          x-kubernetes-validations:
                            - rule: "(type(self) == int || (!self.matches('[eE]....') && isQuantity(self))) && [(type(self) == int ? quantity('0').add(int(self)) : quantity(self))].all(amount, !amount.isLessThan(quantity('128Mi')) && !amount.isGreaterThan(quantity('1Pi')))"
                              message: must be at least 128Mi and at most 1Pi, written the Kubernetes way, such as 512Mi, 1Gi or 1G (not 1gb, 1GB or 512m); a number with no unit counts bytes
                          pattern: ^([0-9]+([.][0-9]*)?|[.][0-9]+)([KMGTP]i|[kMGTP]|[eE][+]?[0-9]{1,2})?$
                        ephemeral-storage:
                          x-kubernetes-int-or-string: true
                          maxLength: 32
                          description: Space on the node's own disk, for logs and temporary files.
                          x-kubernetes-validations:
                            - rule: "(type(self) == int || (!self.matches('[eE]....') && isQuantity(self))) && [(type(self) == int ? quantity('0').add(int(self)) : quantity(self))].all(amount, !amount.isLessThan(quantity('1Mi')) && !amount.isGreaterThan(quantity('1Pi')))"
                              message: must be at least 1Mi and at most 1Pi, written the Kubernetes way, such as 512Mi, 1Gi or 1G (not 1gb, 1GB or 512m); a number with no unit counts bytes
                          pattern: ^([0-9]+([.][0-9]*)?|[.][0-9]+)([KMGTP]i|[kMGTP]|[eE][+]?[0-9]{1,2})?$
                  description: "Compute resources of the server container: the engine, its forks and the instance manager. The memory limit also sets memory.max and the limits of the buffers of clients and replicas. A change restarts the pod."
                  x-kubernetes-validations:
                    - rule: "!has(self.requests) || !has(self.requests.memory) || !has(self.limits) || !has(self.limits.memory) || (!(type(self.requests.memory) == int || (!self.requests.memory.matches('[eE]....') && isQuantity(self.requests.memory))) || !(type(self.limits.memory) == int || (!self.limits.memory.matches('[eE]....') && isQuantity(self.limits.memory))) || !(type(self.requests.memory) == int ? quantity('0').add(int(self.requests.memory)) : quantity(self.requests.memory)).isGreaterThan((type(self.limits.memory) == int ? quantity('0').add(int(self.limits.memory)) : quantity(self.limits.memory))))"
                      fieldPath: .requests.memory
                      message: must be at most limits.memory
                memory:
                  description: How much data the engine may hold.
                  default: {}
                  type: object
                  properties:
                    max:
                      x-kubernetes-int-or-string: true
                      maxLength: 32
                      description: "The engine's maxmemory. When absent, it is the most data that can survive a fork within the container's memory limit: see forkProtection. With no limit there is no maximum."
                      x-kubernetes-validations:
                        - rule: "(type(self) == int || (!self.matches('[eE]....') && isQuantity(self))) && [(type(self) == int ? quantity('0').add(int(self)) : quantity(self))].all(amount, !amount.isLessThan(quantity('1Mi')) && !amount.isGreaterThan(quantity('1Pi')))"
                          message: must be at least 1Mi and at most 1Pi, written the Kubernetes way, such as 512Mi, 1Gi or 1G (not 1gb, 1GB or 512m); a number with no unit counts bytes
                      pattern: ^([0-9]+([.][0-9]*)?|[.][0-9]+)([KMGTP]i|[kMGTP]|[eE][+]?[0-9]{1,2})?$
                    evictionPolicy:
                      default: noeviction
                      description: What happens at the maximum. noeviction refuses writes; the others delete keys.
                      type: string
                      enum:
                        - noeviction
                        - allkeys-lru
                        - allkeys-lfu
                        - allkeys-random
                        - volatile-lru
                        - volatile-lfu
                        - volatile-random
                        - volatile-ttl
                    forkProtection:
                      description: How a snapshot, rewrite, backup or full sync is kept within the memory limit. Reserve, the default, keeps room for a second copy of the data, which so gets about 40% of the limit. Throttle gives the data 75% of the limit minus 128Mi, and slows or pauses writes while a fork is short of memory. A change restarts nothing.
                      type: string
                      enum:
                        - Reserve
                        - Throttle
                    throttleTimeout:
                      type: string
                      maxLength: 32
                      description: "With Throttle: how long writes may be paused for one fork, in total. The fork is then aborted, and tried again later. When absent, it is a minute for each Gi of the memory limit, and at least 30s."
                      x-kubernetes-validations:
                        - rule: self.matches('^(([0-9]{1,5}(?:[.][0-9]+)?)(us|ms|s|m|h)){1,4}$')
                          message: write a duration with the units ms, s, m or h, such as 100ms, 2s or 1h30m; a day is 24h
                        - rule: "!self.matches('^(([0-9]{1,5}(?:[.][0-9]+)?)(us|ms|s|m|h)){1,4}$') || duration(self) >= duration('1s')"
                          message: must be at least 1s
                storage:
                  type: object
                  properties:
                    size:
                      x-kubernetes-int-or-string: true
                      maxLength: 32
                      description: Size of the claim. It can be raised, with no restart, if the storage class can expand. Lowering it moves the data to new claims.
                      x-kubernetes-validations:
                        - rule: "(type(self) == int || (!self.matches('[eE]....') && isQuantity(self))) && [(type(self) == int ? quantity('0').add(int(self)) : quantity(self))].all(amount, !amount.isLessThan(quantity('16Mi')) && !amount.isGreaterThan(quantity('1Pi')))"
                          message: must be at least 16Mi and at most 1Pi, written the Kubernetes way, such as 512Mi, 1Gi or 1G (not 1gb, 1GB or 512m); a number with no unit counts bytes
                      pattern: ^([0-9]+([.][0-9]*)?|[.][0-9]+)([KMGTP]i|[kMGTP]|[eE][+]?[0-9]{1,2})?$
                    storageClassName:
                      type: string
                      maxLength: 253
                      description: Storage class of the claim; the cluster's default when absent. Naming another moves the data to new claims.
                      x-kubernetes-validations:
                        - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                          message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                    whenDeleted:
                      default: Retain
                      description: Whether the claim and the generated password outlive this resource.
                      type: string
                      enum:
                        - Retain
                        - Delete
                    whenLost:
                      default: Restore
                      description: "What happens when no volume has the data any more. Restore: from the archive or the newest backup, or else halt. Halt: wait for a person. StartEmpty: for caches, and what mode None always does."
                      type: string
                      enum:
                        - Restore
                        - Halt
                        - StartEmpty
                    autoGrow:
                      description: Grow the claim before it fills. The storage class must be able to expand.
                      type: object
                      properties:
                        atPercent:
                          default: 70
                          description: Grow the claim when the volume is this full.
                          type: integer
                          minimum: 10
                          maximum: 95
                        limit:
                          x-kubernetes-int-or-string: true
                          maxLength: 32
                          description: Never grow the claim past this size.
                          x-kubernetes-validations:
                            - rule: "(type(self) == int || (!self.matches('[eE]....') && isQuantity(self))) && [(type(self) == int ? quantity('0').add(int(self)) : quantity(self))].all(amount, !amount.isLessThan(quantity('16Mi')) && !amount.isGreaterThan(quantity('1Pi')))"
                              message: must be at least 16Mi and at most 1Pi, written the Kubernetes way, such as 512Mi, 1Gi or 1G (not 1gb, 1GB or 512m); a number with no unit counts bytes
                          pattern: ^([0-9]+([.][0-9]*)?|[.][0-9]+)([KMGTP]i|[kMGTP]|[eE][+]?[0-9]{1,2})?$
                      required:
                        - limit
                  required:
                    - size
                  description: The data volume.
                  x-kubernetes-validations:
                    - rule: "!has(self.autoGrow) || (!(type(self.size) == int || (!self.size.matches('[eE]....') && isQuantity(self.size))) || !(type(self.autoGrow.limit) == int || (!self.autoGrow.limit.matches('[eE]....') && isQuantity(self.autoGrow.limit))) || !(type(self.size) == int ? quantity('0').add(int(self.size)) : quantity(self.size)).isGreaterThan((type(self.autoGrow.limit) == int ? quantity('0').add(int(self.autoGrow.limit)) : quantity(self.autoGrow.limit))))"
                      fieldPath: .autoGrow.limit
                      message: must be at least storage.size; raise it, or remove autoGrow
                persistence:
                  description: What is written to the volume, and when.
                  default: {}
                  type: object
                  properties:
                    mode:
                      default: Hybrid
                      description: RDB makes snapshots. AOF logs every write. Hybrid does both, and starts from the AOF. None keeps nothing when the pod stops. A change applies live and keeps the data.
                      type: string
                      enum:
                        - None
                        - RDB
                        - AOF
                        - Hybrid
                    runOn:
                      default: All
                      description: With Replicas, the primary makes no scheduled snapshots while a replica is in sync. It still keeps its AOF, and forks to rewrite that and to fill a new replica.
                      type: string
                      enum:
                        - All
                        - Replicas
                    rdb:
                      description: Snapshots.
                      default: {}
                      type: object
                      properties:
                        save:
                          default:
                            - seconds: 3600
                              changes: 1
                          description: When to make a snapshot, in modes RDB and Hybrid. Any one rule is enough. Each snapshot forks.
                          maxItems: 16
                          type: array
                          items:
                            type: object
                            properties:
                              seconds:
                                type: integer
                                minimum: 1
                                maximum: 2147483647
                                description: Seconds since the last snapshot.
                              changes:
                                type: integer
                                minimum: 1
                                maximum: 2147483647
                                description: Changes since the last snapshot.
                            required:
                              - seconds
                              - changes
                            description: A snapshot is made once both numbers are reached.
                        compression:
                          default: true
                          description: Compress strings in snapshots and in the base of the AOF.
                          type: boolean
                        checksum:
                          default: true
                          description: End snapshots in a checksum, so that damage shows on load. A change restarts the engine in its pod.
                          type: boolean
                        stopWritesOnError:
                          default: true
                          description: Refuse writes while snapshots fail.
                          type: boolean
                    aof:
                      description: The append-only file.
                      default: {}
                      type: object
                      properties:
                        appendfsync:
                          default: everysec
                          description: 'When writes reach the disk: before each reply (always), once a second (everysec), or when the kernel chooses ("no", which needs its quotes in YAML).'
                          type: string
                          enum:
                            - always
                            - everysec
                            - "no"
                        rewrite:
                          description: When to compact the AOF. Each rewrite forks.
                          default: {}
                          type: object
                          properties:
                            percentage:
                              default: 100
                              description: Rewrite when the AOF has grown by this percentage since the last rewrite. 0 turns that off.
                              type: integer
                              minimum: 0
                              maximum: 2147483647
                            minSize:
                              default: 64Mi
                              x-kubernetes-int-or-string: true
                              maxLength: 32
                              description: Growth does not start a rewrite while the AOF is smaller than this.
                              x-kubernetes-validations:
                                - rule: "(type(self) == int || (!self.matches('[eE]....') && isQuantity(self))) && [(type(self) == int ? quantity('0').add(int(self)) : quantity(self))].all(amount, !amount.isLessThan(quantity('1Ki')) && !amount.isGreaterThan(quantity('1Pi')))"
                                  message: must be at least 1Ki and at most 1Pi, written the Kubernetes way, such as 512Mi, 1Gi or 1G (not 1gb, 1GB or 512m); a number with no unit counts bytes
                              pattern: ^([0-9]+([.][0-9]*)?|[.][0-9]+)([KMGTP]i|[kMGTP]|[eE][+]?[0-9]{1,2})?$
                            schedule:
                              type: string
                              maxLength: 100
                              description: "Also rewrite at these times: a cron line, in UTC."
                              x-kubernetes-validations:
                                - rule: self.matches('(?i)^(@(hourly|daily|midnight|weekly|monthly|yearly|annually)|([*]|([0-5]?[0-9])(-([0-5]?[0-9]))?)(/([1-9]|[1-5][0-9]|60))?(,([*]|([0-5]?[0-9])(-([0-5]?[0-9]))?)(/([1-9]|[1-5][0-9]|60))?)* +([*]|([01]?[0-9]|2[0-3])(-([01]?[0-9]|2[0-3]))?)(/([1-9]|1[0-9]|2[0-4]))?(,([*]|([01]?[0-9]|2[0-3])(-([01]?[0-9]|2[0-3]))?)(/([1-9]|1[0-9]|2[0-4]))?)* +([?]|([*]|(0?[1-9]|[12][0-9]|3[01])(-(0?[1-9]|[12][0-9]|3[01]))?)(/([1-9]|[12][0-9]|3[01]))?(,([*]|(0?[1-9]|[12][0-9]|3[01])(-(0?[1-9]|[12][0-9]|3[01]))?)(/([1-9]|[12][0-9]|3[01]))?)*) +([*]|(0?[1-9]|1[0-2]|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(-(0?[1-9]|1[0-2]|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec))?)(/([1-9]|1[0-2]))?(,([*]|(0?[1-9]|1[0-2]|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(-(0?[1-9]|1[0-2]|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec))?)(/([1-9]|1[0-2]))?)* +([?]|([*]|([0-7]|sun|mon|tue|wed|thu|fri|sat)(-([0-7]|sun|mon|tue|wed|thu|fri|sat))?)(/([1-7]))?(,([*]|([0-7]|sun|mon|tue|wed|thu|fri|sat)(-([0-7]|sun|mon|tue|wed|thu|fri|sat))?)(/([1-7]))?)*))$')
                                  message: write five cron fields (minute 0-59, hour 0-23, day 1-31, month 1-12, weekday 0-7) such as "0 3 * * *", or @hourly, @daily, @weekly or @monthly; a step cannot be longer than its field
                        fsyncDuringRewrite:
                          default: true
                          description: Keep syncing during a rewrite or snapshot. With false, a power cut then can lose about 30 seconds.
                          type: boolean
                        incrementalFsync:
                          default: true
                          description: Sync a rewrite every few megabytes, not all at its end, which avoids a latency spike.
                          type: boolean
                        rdbPreamble:
                          default: true
                          description: Write the base of the AOF as a snapshot, which is smaller, loads faster and has a checksum.
                          type: boolean
                        onCorruption:
                          default: Halt
                          description: What to do about damage that cannot be repaired without loss. Halt leaves the files alone and the pod not Ready. Truncate keeps the originals, starts with what precedes the damage and reports the loss. A torn tail is always repaired.
                          type: string
                          enum:
                            - Halt
                            - Truncate
                kernel:
                  description: Settings of the whole node, made by a privileged init container. A change restarts the pod.
                  default: {}
                  type: object
                  properties:
                    overcommitMemory:
                      default: false
                      description: Set vm.overcommit_memory=1, so that forks are not refused. The kubelet does this on most nodes.
                      type: boolean
                    disableTransparentHugePages:
                      default: false
                      description: Turn transparent huge pages off, which makes copy-on-write during a fork cheaper.
                      type: boolean
                auth:
                  type: object
                  properties:
                    secretName:
                      type: string
                      maxLength: 253
                      description: A Secret in this namespace with the key "password", or "passwordHashes" with one SHA-256 in hex on each line. When absent, a password is generated into the Secret NAME-auth. A change to either takes effect with no restart.
                      x-kubernetes-validations:
                        - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                          message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                    overlap:
                      type: string
                      maxLength: 32
                      description: How long a replaced password still works, for every user. When absent, it stops working at once.
                      x-kubernetes-validations:
                        - rule: self.matches('^(([0-9]{1,5}(?:[.][0-9]+)?)(us|ms|s|m|h)){1,4}$')
                          message: write a duration with the units ms, s, m or h, such as 100ms, 2s or 1h30m; a day is 24h
                        - rule: "!self.matches('^(([0-9]{1,5}(?:[.][0-9]+)?)(us|ms|s|m|h)){1,4}$') || duration(self) >= duration('1s')"
                          message: must be at least 1s
                  description: The password of the user "default", and how passwords change. Clients always need one.
                users:
                  maxItems: 64
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                        maxLength: 64
                        description: The name that clients log in with. An entry named "default" narrows that user, or turns it off.
                        x-kubernetes-validations:
                          - rule: self.matches('^[!-~]+$')
                            message: write a name in ASCII, with no spaces
                          - rule: "!self.matches('^persistentkv(-|$)')"
                            message: persistentkv and names that begin with persistentkv- are the operator's own; choose another
                      rules:
                        type: string
                        maxLength: 4096
                        description: 'What the user may do, as for ACL SETUSER, such as "~orders:* &* +@all -@dangerous". "off" turns the user off. Commands that could undo the persistence policy stay refused. The engine checks the rules: see the PolicyApplied condition.'
                        x-kubernetes-validations:
                          - rule: "!self.matches('(?i)(^|[[:space:]])[(]?([<>#!]|nopass|resetpass)')"
                            message: "may not set passwords with >, <, #, !, nopass or resetpass; put the password, or its hash under the key passwordHashes, into a Secret and name that in secretName"
                      secretName:
                        type: string
                        maxLength: 253
                        description: A Secret in this namespace with the key "password", or "passwordHashes" with one SHA-256 in hex on each line. When absent, a password is generated into the Secret NAME-user-USER.
                        x-kubernetes-validations:
                          - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                            message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                    required:
                      - name
                      - rules
                    description: One ACL user.
                    x-kubernetes-validations:
                      - rule: self.name != 'default' || !has(self.secretName)
                        fieldPath: .secretName
                        message: set spec.auth.secretName for the password of the user "default"
                  description: ACL users. Each gets the Secret NAME-user-USER, with a uri. A change needs no restart.
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - name
                tls:
                  type: object
                  properties:
                    secretName:
                      type: string
                      maxLength: 253
                      description: A Secret in this namespace with tls.crt, tls.key and, if the CA is private, ca.crt, as cert-manager writes it.
                      x-kubernetes-validations:
                        - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                          message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                    clientAuth:
                      description: Whether clients show a certificate, beside their password. Optional checks one only if it is shown. When absent, None.
                      type: string
                      enum:
                        - None
                        - Optional
                        - Required
                    clientCaSecretName:
                      type: string
                      maxLength: 253
                      description: A Secret in this namespace whose ca.crt holds the CAs that sign the certificates of clients. When absent, the one in secretName.
                      x-kubernetes-validations:
                        - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                          message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                  required:
                    - secretName
                  description: TLS for clients, replication, the operator and Jobs. Port 6379 then accepts only TLS. Turning it on or off and renewing the certificate need no restart.
                service:
                  type: object
                  properties:
                    type:
                      default: ClusterIP
                      description: The Service's type.
                      type: string
                      enum:
                        - ClusterIP
                        - NodePort
                        - LoadBalancer
                    annotations:
                      type: object
                      additionalProperties:
                        type: string
                      description: Annotations to add to the Service.
                      x-kubernetes-validations:
                        - rule: self.all(key, key.matches('^([a-z0-9][-a-z0-9.]*/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                          message: a key is an optional domain and '/', then at most 63 letters, digits, '-', '_' and '.'
                        - rule: self.all(key, !key.startsWith('persistentkv.io/') && !(key in ["app.kubernetes.io/name","app.kubernetes.io/instance","app.kubernetes.io/component","app.kubernetes.io/managed-by"]))
                          message: the operator sets app.kubernetes.io/name, app.kubernetes.io/instance, app.kubernetes.io/component, app.kubernetes.io/managed-by and persistentkv.io/*; use another key
                      maxProperties: 64
                    labels:
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 63
                        description: A label's value.
                        x-kubernetes-validations:
                          - rule: self.matches('^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$')
                            message: a label's value is letters, digits, '-', '_' and '.', with a letter or digit at each end
                      description: Labels to add to the Service.
                      x-kubernetes-validations:
                        - rule: self.all(key, key.matches('^([a-z0-9][-a-z0-9.]*/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                          message: a key is an optional domain and '/', then at most 63 letters, digits, '-', '_' and '.'
                        - rule: self.all(key, !key.startsWith('persistentkv.io/') && !(key in ["app.kubernetes.io/name","app.kubernetes.io/instance","app.kubernetes.io/component","app.kubernetes.io/managed-by"]))
                          message: the operator sets app.kubernetes.io/name, app.kubernetes.io/instance, app.kubernetes.io/component, app.kubernetes.io/managed-by and persistentkv.io/*; use another key
                      maxProperties: 64
                    nodePort:
                      description: The port on each node. When absent, one is allocated.
                      type: integer
                      minimum: 1
                      maximum: 65535
                    externalTrafficPolicy:
                      description: As in a Service. Local keeps the client's address, but only the pod's own node answers.
                      type: string
                      enum:
                        - Cluster
                        - Local
                    loadBalancerClass:
                      type: string
                      maxLength: 317
                      description: As in a Service. It cannot change while the type is LoadBalancer.
                    loadBalancerSourceRanges:
                      description: The only addresses that are let in.
                      maxItems: 64
                      type: array
                      items:
                        type: string
                        maxLength: 49
                        description: One range.
                        x-kubernetes-validations:
                          - rule: self.matches('^([0-9]{1,3}([.][0-9]{1,3}){3}|[0-9A-Fa-f]*:[0-9A-Fa-f:.]*)/[0-9]{1,3}$')
                            message: write a range such as 10.0.0.0/16; one address is 10.0.0.1/32
                  description: Service NAME, which leads to the primary. A change restarts nothing.
                  x-kubernetes-validations:
                    - rule: '!has(self.nodePort) || self.type in ["NodePort","LoadBalancer"]'
                      fieldPath: .nodePort
                      message: needs type NodePort or LoadBalancer; set the type, or remove this field
                    - rule: '!has(self.externalTrafficPolicy) || self.type in ["NodePort","LoadBalancer"]'
                      fieldPath: .externalTrafficPolicy
                      message: needs type NodePort or LoadBalancer; set the type, or remove this field
                    - rule: '!has(self.loadBalancerClass) || self.type in ["LoadBalancer"]'
                      fieldPath: .loadBalancerClass
                      message: needs type LoadBalancer; set the type, or remove this field
                    - rule: '!has(self.loadBalancerSourceRanges) || self.type in ["LoadBalancer"]'
                      fieldPath: .loadBalancerSourceRanges
                      message: needs type LoadBalancer; set the type, or remove this field
                readService:
                  type: object
                  properties:
                    type:
                      default: ClusterIP
                      description: The Service's type.
                      type: string
                      enum:
                        - ClusterIP
                        - NodePort
                        - LoadBalancer
                    annotations:
                      type: object
                      additionalProperties:
                        type: string
                      description: Annotations to add to the Service.
                      x-kubernetes-validations:
                        - rule: self.all(key, key.matches('^([a-z0-9][-a-z0-9.]*/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                          message: a key is an optional domain and '/', then at most 63 letters, digits, '-', '_' and '.'
                        - rule: self.all(key, !key.startsWith('persistentkv.io/') && !(key in ["app.kubernetes.io/name","app.kubernetes.io/instance","app.kubernetes.io/component","app.kubernetes.io/managed-by"]))
                          message: the operator sets app.kubernetes.io/name, app.kubernetes.io/instance, app.kubernetes.io/component, app.kubernetes.io/managed-by and persistentkv.io/*; use another key
                      maxProperties: 64
                    labels:
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 63
                        description: A label's value.
                        x-kubernetes-validations:
                          - rule: self.matches('^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$')
                            message: a label's value is letters, digits, '-', '_' and '.', with a letter or digit at each end
                      description: Labels to add to the Service.
                      x-kubernetes-validations:
                        - rule: self.all(key, key.matches('^([a-z0-9][-a-z0-9.]*/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                          message: a key is an optional domain and '/', then at most 63 letters, digits, '-', '_' and '.'
                        - rule: self.all(key, !key.startsWith('persistentkv.io/') && !(key in ["app.kubernetes.io/name","app.kubernetes.io/instance","app.kubernetes.io/component","app.kubernetes.io/managed-by"]))
                          message: the operator sets app.kubernetes.io/name, app.kubernetes.io/instance, app.kubernetes.io/component, app.kubernetes.io/managed-by and persistentkv.io/*; use another key
                      maxProperties: 64
                    nodePort:
                      description: The port on each node. When absent, one is allocated.
                      type: integer
                      minimum: 1
                      maximum: 65535
                    externalTrafficPolicy:
                      description: As in a Service. Local keeps the client's address, but only the pod's own node answers.
                      type: string
                      enum:
                        - Cluster
                        - Local
                    loadBalancerClass:
                      type: string
                      maxLength: 317
                      description: As in a Service. It cannot change while the type is LoadBalancer.
                    loadBalancerSourceRanges:
                      description: The only addresses that are let in.
                      maxItems: 64
                      type: array
                      items:
                        type: string
                        maxLength: 49
                        description: One range.
                        x-kubernetes-validations:
                          - rule: self.matches('^([0-9]{1,3}([.][0-9]{1,3}){3}|[0-9A-Fa-f]*:[0-9A-Fa-f:.]*)/[0-9]{1,3}$')
                            message: write a range such as 10.0.0.0/16; one address is 10.0.0.1/32
                  description: Service NAME-ro, which leads to the replicas. It takes nothing from spec.service. With this field, it exists without replicas too.
                  x-kubernetes-validations:
                    - rule: '!has(self.nodePort) || self.type in ["NodePort","LoadBalancer"]'
                      fieldPath: .nodePort
                      message: needs type NodePort or LoadBalancer; set the type, or remove this field
                    - rule: '!has(self.externalTrafficPolicy) || self.type in ["NodePort","LoadBalancer"]'
                      fieldPath: .externalTrafficPolicy
                      message: needs type NodePort or LoadBalancer; set the type, or remove this field
                    - rule: '!has(self.loadBalancerClass) || self.type in ["LoadBalancer"]'
                      fieldPath: .loadBalancerClass
                      message: needs type LoadBalancer; set the type, or remove this field
                    - rule: '!has(self.loadBalancerSourceRanges) || self.type in ["LoadBalancer"]'
                      fieldPath: .loadBalancerSourceRanges
                      message: needs type LoadBalancer; set the type, or remove this field
                networkPolicy:
                  type: object
                  properties:
                    clients:
                      default:
                        - podSelector: {}
                      description: Who may reach port 6379, and 26379 with spec.sentinel. By default, the pods of this namespace. [] is no one.
                      maxItems: 32
                      type: array
                      items:
                        type: object
                        properties:
                          podSelector:
                            description: "Pods: in this namespace, unless namespaceSelector is set too."
                            type: object
                            properties:
                              matchLabels:
                                description: Labels that must all be there.
                                type: object
                                additionalProperties:
                                  type: string
                                  maxLength: 63
                                  description: A label's value.
                              matchExpressions:
                                description: Tests that must all hold.
                                maxItems: 16
                                type: array
                                items:
                                  type: object
                                  properties:
                                    key:
                                      type: string
                                      maxLength: 317
                                      description: The label's key.
                                    operator:
                                      type: string
                                      enum:
                                        - In
                                        - NotIn
                                        - Exists
                                        - DoesNotExist
                                      description: How it is tested.
                                    values:
                                      description: For In and NotIn.
                                      maxItems: 64
                                      type: array
                                      items:
                                        type: string
                                        maxLength: 63
                                        description: One value.
                                  required:
                                    - key
                                    - operator
                                  description: One test of a label.
                          namespaceSelector:
                            description: Namespaces. {} is all of them.
                            type: object
                            properties:
                              matchLabels:
                                description: Labels that must all be there.
                                type: object
                                additionalProperties:
                                  type: string
                                  maxLength: 63
                                  description: A label's value.
                              matchExpressions:
                                description: Tests that must all hold.
                                maxItems: 16
                                type: array
                                items:
                                  type: object
                                  properties:
                                    key:
                                      type: string
                                      maxLength: 317
                                      description: The label's key.
                                    operator:
                                      type: string
                                      enum:
                                        - In
                                        - NotIn
                                        - Exists
                                        - DoesNotExist
                                      description: How it is tested.
                                    values:
                                      description: For In and NotIn.
                                      maxItems: 64
                                      type: array
                                      items:
                                        type: string
                                        maxLength: 63
                                        description: One value.
                                  required:
                                    - key
                                    - operator
                                  description: One test of a label.
                          ipBlock:
                            description: Addresses.
                            type: object
                            properties:
                              cidr:
                                type: string
                                maxLength: 49
                                description: A range, such as 10.0.0.0/16.
                              except:
                                description: Ranges within it that are left out.
                                maxItems: 16
                                type: array
                                items:
                                  type: string
                                  maxLength: 49
                                  description: One range.
                            required:
                              - cidr
                        description: One source, as in a NetworkPolicy's ingress.from.
                        x-kubernetes-validations:
                          - rule: has(self.ipBlock) != (has(self.podSelector) || has(self.namespaceSelector))
                            message: set podSelector, namespaceSelector or both, or else ipBlock alone
                    metrics:
                      default:
                        - namespaceSelector: {}
                      description: Who may reach port 9121. By default, every pod of the cluster. [] is no one.
                      maxItems: 32
                      type: array
                      items:
                        type: object
                        properties:
                          podSelector:
                            description: "Pods: in this namespace, unless namespaceSelector is set too."
                            type: object
                            properties:
                              matchLabels:
                                description: Labels that must all be there.
                                type: object
                                additionalProperties:
                                  type: string
                                  maxLength: 63
                                  description: A label's value.
                              matchExpressions:
                                description: Tests that must all hold.
                                maxItems: 16
                                type: array
                                items:
                                  type: object
                                  properties:
                                    key:
                                      type: string
                                      maxLength: 317
                                      description: The label's key.
                                    operator:
                                      type: string
                                      enum:
                                        - In
                                        - NotIn
                                        - Exists
                                        - DoesNotExist
                                      description: How it is tested.
                                    values:
                                      description: For In and NotIn.
                                      maxItems: 64
                                      type: array
                                      items:
                                        type: string
                                        maxLength: 63
                                        description: One value.
                                  required:
                                    - key
                                    - operator
                                  description: One test of a label.
                          namespaceSelector:
                            description: Namespaces. {} is all of them.
                            type: object
                            properties:
                              matchLabels:
                                description: Labels that must all be there.
                                type: object
                                additionalProperties:
                                  type: string
                                  maxLength: 63
                                  description: A label's value.
                              matchExpressions:
                                description: Tests that must all hold.
                                maxItems: 16
                                type: array
                                items:
                                  type: object
                                  properties:
                                    key:
                                      type: string
                                      maxLength: 317
                                      description: The label's key.
                                    operator:
                                      type: string
                                      enum:
                                        - In
                                        - NotIn
                                        - Exists
                                        - DoesNotExist
                                      description: How it is tested.
                                    values:
                                      description: For In and NotIn.
                                      maxItems: 64
                                      type: array
                                      items:
                                        type: string
                                        maxLength: 63
                                        description: One value.
                                  required:
                                    - key
                                    - operator
                                  description: One test of a label.
                          ipBlock:
                            description: Addresses.
                            type: object
                            properties:
                              cidr:
                                type: string
                                maxLength: 49
                                description: A range, such as 10.0.0.0/16.
                              except:
                                description: Ranges within it that are left out.
                                maxItems: 16
                                type: array
                                items:
                                  type: string
                                  maxLength: 49
                                  description: One range.
                            required:
                              - cidr
                        description: One source, as in a NetworkPolicy's ingress.from.
                        x-kubernetes-validations:
                          - rule: has(self.ipBlock) != (has(self.podSelector) || has(self.namespaceSelector))
                            message: set podSelector, namespaceSelector or both, or else ipBlock alone
                  description: A NetworkPolicy for the pods. The instance's own pods and Jobs, and the operator, are always let in.
                config:
                  type: object
                  additionalProperties:
                    description: The value on one line, or a list with one item for each line of a directive that repeats.
                    x-kubernetes-preserve-unknown-fields: true
                    maxLength: 1024
                    pattern: ^(?<one_line_with_no_control_characters>[^\x00-\x1f\x7f]*)$
                    minProperties: 1
                    maxProperties: 0
                    minItems: 1
                    maxItems: 16
                    items:
                      x-kubernetes-preserve-unknown-fields: true
                      maxLength: 1024
                      pattern: ^(?<one_line_with_no_control_characters>[^\x00-\x1f\x7f]*)$
                      minProperties: 1
                      maxProperties: 0
                      minItems: 1
                      maxItems: 0
                  description: "Other engine settings, by their names in valkey.conf or redis.conf. A value is text, a number, yes or no, or a list for a directive that repeats. Settings that have a field here, or that the instance manager needs, are refused. The engine checks the rest: see the PolicyApplied condition."
                  maxProperties: 512
                  allOf:
                    - properties:
                        loglevel:
                          pattern: (?i)^(debug|verbose|notice|warning)$
                          maxItems: 0
                objectives:
                  description: Your limits for data loss and delays. The condition ObjectivesMet says if they are met.
                  type: object
                  properties:
                    rpo:
                      type: string
                      maxLength: 32
                      description: The acknowledged writes that a crash or a power cut may lose. It says nothing of a lost volume. Unless lostVolumeRpo is set, an archive that lags by more raises an alert.
                      x-kubernetes-validations:
                        - rule: self.matches('^(([0-9]{1,5}(?:[.][0-9]+)?)(us|ms|s|m|h)){1,4}$')
                          message: write a duration with the units ms, s, m or h, such as 100ms, 2s or 1h30m; a day is 24h
                        - rule: "!self.matches('^(([0-9]{1,5}(?:[.][0-9]+)?)(us|ms|s|m|h)){1,4}$') || duration(self) >= duration('0s')"
                          message: must be at least 0s
                    lostVolumeRpo:
                      type: string
                      maxLength: 32
                      description: The acknowledged writes that may be lost with the primary's volume, given the replicas, the archive and the backups. An archive that lags by more raises an alert.
                      x-kubernetes-validations:
                        - rule: self.matches('^(([0-9]{1,5}(?:[.][0-9]+)?)(us|ms|s|m|h)){1,4}$')
                          message: write a duration with the units ms, s, m or h, such as 100ms, 2s or 1h30m; a day is 24h
                        - rule: "!self.matches('^(([0-9]{1,5}(?:[.][0-9]+)?)(us|ms|s|m|h)){1,4}$') || duration(self) >= duration('1s')"
                          message: must be at least 1s
                    rto:
                      type: string
                      maxLength: 32
                      description: "How long loading the data may take: after a crash, and from a backup in a drill."
                      x-kubernetes-validations:
                        - rule: self.matches('^(([0-9]{1,5}(?:[.][0-9]+)?)(us|ms|s|m|h)){1,4}$')
                          message: write a duration with the units ms, s, m or h, such as 100ms, 2s or 1h30m; a day is 24h
                        - rule: "!self.matches('^(([0-9]{1,5}(?:[.][0-9]+)?)(us|ms|s|m|h)){1,4}$') || duration(self) >= duration('1ms')"
                          message: must be at least 1ms
                    forkPause:
                      type: string
                      maxLength: 32
                      description: How long a fork may keep clients waiting.
                      x-kubernetes-validations:
                        - rule: self.matches('^(([0-9]{1,5}(?:[.][0-9]+)?)(us|ms|s|m|h)){1,4}$')
                          message: write a duration with the units ms, s, m or h, such as 100ms, 2s or 1h30m; a day is 24h
                        - rule: "!self.matches('^(([0-9]{1,5}(?:[.][0-9]+)?)(us|ms|s|m|h)){1,4}$') || duration(self) >= duration('1us')"
                          message: must be at least 1us
                backup:
                  description: Backups. Removing this stops them, and deletes none.
                  type: object
                  properties:
                    store:
                      type: object
                      properties:
                        s3:
                          description: An S3 bucket, or a compatible one.
                          type: object
                          properties:
                            bucket:
                              type: string
                              maxLength: 222
                              description: The bucket, which must exist.
                              x-kubernetes-validations:
                                - rule: self.matches('^([A-Za-z0-9][-A-Za-z0-9._]+[A-Za-z0-9])$')
                                  message: write the bucket's name alone, with no s3://; a folder goes in prefix
                            prefix:
                              type: string
                              maxLength: 512
                              description: A folder in the bucket. Several instances may share one.
                              x-kubernetes-validations:
                                - rule: "!self.matches('^/|//|(^|/)[.][.]?(/|$)|[[:cntrl:]]')"
                                  message: write a path such as team/orders, with no leading '/', and no '//', '.' or '..'
                            endpoint:
                              type: string
                              maxLength: 512
                              description: The URL of a store other than AWS, such as https://storage.googleapis.com.
                              x-kubernetes-validations:
                                - rule: self.matches('^(https?://[][A-Za-z0-9._:-]+(/[-A-Za-z0-9._/]*)?)$')
                                  message: write a URL such as https://s3.example.com:9000; keys go in the Secret that credentialsSecretName names
                            region:
                              type: string
                              maxLength: 64
                              description: The bucket's region.
                              x-kubernetes-validations:
                                - rule: self.matches('^([-A-Za-z0-9_]+)$')
                                  message: write a region such as eu-west-1
                            pathStyle:
                              description: "Name the bucket in the path, not in the host. When absent: true if there is an endpoint."
                              type: boolean
                            maxParts:
                              description: The most parts that the store takes in one upload. When absent, 1000.
                              type: integer
                              minimum: 1
                              maximum: 10000
                            credentialsSecretName:
                              type: string
                              maxLength: 253
                              description: A Secret with AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and optionally AWS_SESSION_TOKEN. When absent, Jobs use the workload identity of their ServiceAccount.
                              x-kubernetes-validations:
                                - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                            serviceAccountName:
                              type: string
                              maxLength: 253
                              description: The ServiceAccount of Jobs that use this bucket. When absent, the instance's own.
                              x-kubernetes-validations:
                                - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                            caSecretName:
                              type: string
                              maxLength: 253
                              description: A Secret whose key ca.crt holds the private CA of the endpoint.
                              x-kubernetes-validations:
                                - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                          required:
                            - bucket
                        azure:
                          description: A container in Azure Blob Storage.
                          type: object
                          properties:
                            account:
                              type: string
                              maxLength: 24
                              description: The storage account.
                              x-kubernetes-validations:
                                - rule: self.matches('^([a-z0-9]{3,24})$')
                                  message: "write the storage account's name alone: 3 to 24 lower-case letters and digits"
                            container:
                              type: string
                              maxLength: 63
                              description: The container, which must exist.
                              x-kubernetes-validations:
                                - rule: size(self) >= 3 && self.matches('^[a-z0-9](-?[a-z0-9])*$')
                                  message: "write the container's name alone: 3 to 63 lower-case letters, digits and '-'; a folder goes in prefix"
                            prefix:
                              type: string
                              maxLength: 512
                              description: A folder in the container. Several instances may share one.
                              x-kubernetes-validations:
                                - rule: "!self.matches('^/|//|(^|/)[.][.]?(/|$)|[[:cntrl:]]')"
                                  message: write a path such as team/orders, with no leading '/', and no '//', '.' or '..'
                            endpoint:
                              type: string
                              maxLength: 512
                              description: "The URL of the account's Blob service. When absent: that of the connection string, or else https://ACCOUNT.blob.core.windows.net."
                              x-kubernetes-validations:
                                - rule: self.matches('^(https?://[][A-Za-z0-9._:-]+(/[-A-Za-z0-9._/]*)?)$')
                                  message: write a URL such as https://example.blob.core.usgovcloudapi.net; a SAS token goes in the Secret that credentialsSecretName names
                            credentialsSecretName:
                              type: string
                              maxLength: 253
                              description: A Secret with one of AZURE_STORAGE_CONNECTION_STRING, AZURE_STORAGE_KEY, AZURE_STORAGE_SAS_TOKEN. When absent, Jobs use the workload identity of their ServiceAccount.
                              x-kubernetes-validations:
                                - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                            serviceAccountName:
                              type: string
                              maxLength: 253
                              description: The ServiceAccount of Jobs that use this container. When absent, the instance's own.
                              x-kubernetes-validations:
                                - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                            caSecretName:
                              type: string
                              maxLength: 253
                              description: A Secret whose key ca.crt holds the private CA of the endpoint.
                              x-kubernetes-validations:
                                - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                          required:
                            - account
                            - container
                        volume:
                          type: object
                          properties:
                            size:
                              x-kubernetes-int-or-string: true
                              maxLength: 32
                              description: Size of the claim NAME-backups, which the operator makes and never deletes. Raising it grows the claim, if its class can expand. The claim never shrinks.
                              x-kubernetes-validations:
                                - rule: "(type(self) == int || (!self.matches('[eE]....') && isQuantity(self))) && [(type(self) == int ? quantity('0').add(int(self)) : quantity(self))].all(amount, !amount.isLessThan(quantity('16Mi')) && !amount.isGreaterThan(quantity('1Pi')))"
                                  message: must be at least 16Mi and at most 1Pi, written the Kubernetes way, such as 512Mi, 1Gi or 1G (not 1gb, 1GB or 512m); a number with no unit counts bytes
                              pattern: ^([0-9]+([.][0-9]*)?|[.][0-9]+)([KMGTP]i|[kMGTP]|[eE][+]?[0-9]{1,2})?$
                            storageClassName:
                              type: string
                              maxLength: 253
                              description: Storage class of that claim; the cluster's default when absent. It has no effect once the claim is bound.
                              x-kubernetes-validations:
                                - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                            claimName:
                              type: string
                              maxLength: 253
                              description: A claim of your own. ReadWriteOnce is enough.
                              x-kubernetes-validations:
                                - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                          description: A volume in this namespace. It is lost with the namespace.
                          x-kubernetes-validations:
                            - rule: "(has(self.size) ? 1 : 0) + (has(self.claimName) ? 1 : 0) == 1"
                              message: set exactly one of size and claimName
                            - rule: "!has(self.storageClassName) || has(self.size)"
                              message: storageClassName goes with size; a claim of your own has its class already
                      description: Where backups are kept.
                      x-kubernetes-validations:
                        - rule: "(has(self.s3) ? 1 : 0) + (has(self.azure) ? 1 : 0) + (has(self.volume) ? 1 : 0) == 1"
                          message: set exactly one of s3, azure and volume
                    schedule:
                      type: string
                      maxLength: 100
                      description: "When to back up: a cron line. When absent, only a PersistentKVBackup makes one."
                      x-kubernetes-validations:
                        - rule: self.matches('^(@(hourly|daily|midnight|weekly|monthly|yearly|annually)|([*]|([0-5]?[0-9])(-([0-5]?[0-9]))?)(/([1-9]|[1-5][0-9]|60))?(,([*]|([0-5]?[0-9])(-([0-5]?[0-9]))?)(/([1-9]|[1-5][0-9]|60))?)* +([*]|([01]?[0-9]|2[0-3])(-([01]?[0-9]|2[0-3]))?)(/([1-9]|1[0-9]|2[0-4]))?(,([*]|([01]?[0-9]|2[0-3])(-([01]?[0-9]|2[0-3]))?)(/([1-9]|1[0-9]|2[0-4]))?)* +([?]|([*]|(0?[1-9]|[12][0-9]|3[01])(-(0?[1-9]|[12][0-9]|3[01]))?)(/([1-9]|[12][0-9]|3[01]))?(,([*]|(0?[1-9]|[12][0-9]|3[01])(-(0?[1-9]|[12][0-9]|3[01]))?)(/([1-9]|[12][0-9]|3[01]))?)*) +([*]|(0?[1-9]|1[0-2]|(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec))(-(0?[1-9]|1[0-2]|(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)))?)(/([1-9]|1[0-2]))?(,([*]|(0?[1-9]|1[0-2]|(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec))(-(0?[1-9]|1[0-2]|(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)))?)(/([1-9]|1[0-2]))?)* +([?]|([*]|([0-6]|(?i:sun|mon|tue|wed|thu|fri|sat))(-([0-6]|(?i:sun|mon|tue|wed|thu|fri|sat)))?)(/([1-7]))?(,([*]|([0-6]|(?i:sun|mon|tue|wed|thu|fri|sat))(-([0-6]|(?i:sun|mon|tue|wed|thu|fri|sat)))?)(/([1-7]))?)*))$')
                          message: write five cron fields (minute 0-59, hour 0-23, day 1-31, month 1-12, weekday 0-6 with Sunday as 0) such as "0 3 * * *", or @hourly, @daily, @weekly or @monthly; a step cannot be longer than its field, there is no @every, and a zone goes in backup.timeZone
                        - rule: self.findAll('[0-9]{1,2}-[0-9]{1,2}', 25).all(r, int(r.find('^[0-9]+')) <= int(r.find('[0-9]+$')))
                          message: a range runs from low to high, in numbers or in names; write 22-2 as 22-23,0-2, fri-sun as fri,sat,sun
                        - rule: "!self.matches('(?i)feb-(jan)|mar-(jan|feb)|apr-(jan|feb|mar)|may-(jan|feb|mar|apr)|jun-(jan|feb|mar|apr|may)|jul-(jan|feb|mar|apr|may|jun)|aug-(jan|feb|mar|apr|may|jun|jul)|sep-(jan|feb|mar|apr|may|jun|jul|aug)|oct-(jan|feb|mar|apr|may|jun|jul|aug|sep)|nov-(jan|feb|mar|apr|may|jun|jul|aug|sep|oct)|dec-(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov)|mon-(sun)|tue-(sun|mon)|wed-(sun|mon|tue)|thu-(sun|mon|tue|wed)|fri-(sun|mon|tue|wed|thu)|sat-(sun|mon|tue|wed|thu|fri)|[a-z]-[0-9]|[0-9]-[a-z]')"
                          message: a range runs from low to high, in numbers or in names; write 22-2 as 22-23,0-2, fri-sun as fri,sat,sun
                        - rule: "!self.matches('(?i)^[*]/(7|8|9|11|13|14|16|17|18|19|21|22|23|24|25|26|27|28|29|31|32|33|34|35|36|37|38|39|40|41|42|43|44|45|46|47|48|49|50|51|52|53|54|55|56|57|58|59) ')"
                          message: "*/N starts again after 60 minutes, so the gaps would be uneven; use an N that divides 60, or a list"
                        - rule: "!self.matches('(?i)^[^ ]+ +[*]/(5|7|9|10|11|13|14|15|16|17|18|19|20|21|22|23) ')"
                          message: "*/N starts again after 24 hours, so the gaps would be uneven; use an N that divides 24, or a list"
                        - rule: "!self.matches('(?i)^[*] +([^* ]|[*][^ ])')"
                          message: a * for the minute runs 60 times in each of those hours; write 0 for once, or 0-59 if you mean it
                        - rule: "!self.matches('(?i)^[^ ]+ +[^ ]+ +([^*? ]|[*][^ ])[^ ]* +[^ ]+ +([^*? ]|[*][^ ])')"
                          message: with both a day of the month and a weekday, a CronJob runs when either one matches; set one of them to *
                        - rule: "!self.matches('(?i)^[^ ]+ +[^ ]+ +((3[01][-,]?)+ +(0?2|feb)|31 +(0?[2469]|11|feb|apr|jun|sep|nov)(,(0?[2469]|11|feb|apr|jun|sep|nov))*) ')"
                          message: that month has no such day, so it would never run; choose a day that exists
                    timeZone:
                      default: UTC
                      type: string
                      maxLength: 64
                      description: The time zone of both schedules.
                      x-kubernetes-validations:
                        - rule: self.matches('^(UTC|Etc/UTC|(Africa|America|Antarctica|Arctic|Asia|Atlantic|Australia|Canada|Europe|Indian|Pacific|US)(/[A-Z][-A-Za-z_]*){1,2})$') && timestamp('2000-01-01T00:00:00Z').getHours(self) >= 0
                          message: write UTC or a place from the tz database, such as Europe/Berlin; not an offset or an abbreviation
                    suspend:
                      default: false
                      description: Start no scheduled backup or drill. A PersistentKVBackup still runs.
                      type: boolean
                    method:
                      default: RDB
                      description: RDB streams a fresh snapshot, which forks. AOF copies the append-only file, with no fork.
                      type: string
                      enum:
                        - RDB
                        - AOF
                    retention:
                      default:
                        last: 3
                        hourly: 24
                        daily: 7
                        weekly: 4
                        monthly: 0
                      description: "Which backups stay, scheduled or not. Each good backup removes the rest. When absent: the last 3, 24 hourly, 7 daily and 4 weekly."
                      type: object
                      properties:
                        last:
                          default: 3
                          description: Keep this many of the newest backups.
                          type: integer
                          minimum: 1
                          maximum: 1000
                        hourly:
                          default: 0
                          description: Also keep one backup for each of this many of the latest hours that have one.
                          type: integer
                          minimum: 0
                          maximum: 1000
                        daily:
                          default: 0
                          description: Also keep one backup for each of this many of the latest days that have one.
                          type: integer
                          minimum: 0
                          maximum: 1000
                        weekly:
                          default: 0
                          description: Also keep one backup for each of this many of the latest weeks that have one.
                          type: integer
                          minimum: 0
                          maximum: 1000
                        monthly:
                          default: 0
                          description: Also keep one backup for each of this many of the latest months that have one.
                          type: integer
                          minimum: 0
                          maximum: 1000
                    continuous:
                      type: object
                      properties:
                        window:
                          default: 72h
                          type: string
                          maxLength: 32
                          description: How far back a restore can go. A change restarts nothing.
                          x-kubernetes-validations:
                            - rule: self.matches('^(([0-9]{1,5}(?:[.][0-9]+)?)(us|ms|s|m|h)){1,4}$')
                              message: write a duration with the units ms, s, m or h, such as 100ms, 2s or 1h30m; a day is 24h
                            - rule: "!self.matches('^(([0-9]{1,5}(?:[.][0-9]+)?)(us|ms|s|m|h)){1,4}$') || duration(self) >= duration('1m')"
                              message: must be at least 1m
                        resources:
                          description: Compute resources of the archiver container. When absent, it requests 128Mi and may use 256Mi.
                          type: object
                          properties:
                            requests:
                              description: What the scheduler reserves.
                              type: object
                              properties:
                                cpu:
                                  description: Processors, such as 2, 0.5 or 500m.
                                  x-kubernetes-preserve-unknown-fields: true
                                  pattern: ^([0-9]+([.][0-9]*)?|[.][0-9]+)m?$
                                  minimum: 0
                                  maxLength: 32
                                  maxItems: 0
                                  maxProperties: 0
                                  not:
                                    enum:
                                      - true
                                      - false
                                      - []
                                      - {}
                                memory:
                                  x-kubernetes-int-or-string: true
                                  maxLength: 32
                                  description: Memory for all processes of the container together.
                                  x-kubernetes-validations:
                                    - rule: "(type(self) == int || (!self.matches('[eE]....') && isQuantity(self))) && [(type(self) == int ? quantity('0').add(int(self)) : quantity(self))].all(amount, !amount.isLessThan(quantity('1Mi')) && !amount.isGreaterThan(quantity('1Pi')))"
                                      message: must be at least 1Mi and at most 1Pi, written the Kubernetes way, such as 512Mi, 1Gi or 1G (not 1gb, 1GB or 512m); a number with no unit counts bytes
                                  pattern: ^([0-9]+([.][0-9]*)?|[.][0-9]+)([KMGTP]i|[kMGTP]|[eE][+]?[0-9]{1,2})?$
                                ephemeral-storage:
                                  x-kubernetes-int-or-string: true
                                  maxLength: 32
                                  description: Space on the node's own disk, for logs and temporary files.
                                  x-kubernetes-validations:
                                    - rule: "(type(self) == int || (!self.matches('[eE]....') && isQuantity(self))) && [(type(self) == int ? quantity('0').add(int(self)) : quantity(self))].all(amount, !amount.isLessThan(quantity('1Mi')) && !amount.isGreaterThan(quantity('1Pi')))"
                                      message: must be at least 1Mi and at most 1Pi, written the Kubernetes way, such as 512Mi, 1Gi or 1G (not 1gb, 1GB or 512m); a number with no unit counts bytes
                                  pattern: ^([0-9]+([.][0-9]*)?|[.][0-9]+)([KMGTP]i|[kMGTP]|[eE][+]?[0-9]{1,2})?$
                            limits:
                              description: What the container may use.
                              type: object
                              properties:
                                cpu:
                                  description: Processors, such as 2, 0.5 or 500m.
                                  x-kubernetes-preserve-unknown-fields: true
                                  pattern: ^([0-9]+([.][0-9]*)?|[.][0-9]+)m?$
                                  minimum: 0
                                  maxLength: 32
                                  maxItems: 0
                                  maxProperties: 0
                                  not:
                                    enum:
                                      - true
                                      - false
                                      - []
                                      - {}
                                memory:
                                  x-kubernetes-int-or-string: true
                                  maxLength: 32
                                  description: Memory for all processes of the container together.
                                  x-kubernetes-validations:
                                    - rule: "(type(self) == int || (!self.matches('[eE]....') && isQuantity(self))) && [(type(self) == int ? quantity('0').add(int(self)) : quantity(self))].all(amount, !amount.isLessThan(quantity('128Mi')) && !amount.isGreaterThan(quantity('1Pi')))"
                                      message: must be at least 128Mi and at most 1Pi, written the Kubernetes way, such as 512Mi, 1Gi or 1G (not 1gb, 1GB or 512m); a number with no unit counts bytes
                                  pattern: ^([0-9]+([.][0-9]*)?|[.][0-9]+)([KMGTP]i|[kMGTP]|[eE][+]?[0-9]{1,2})?$
                                ephemeral-storage:
                                  x-kubernetes-int-or-string: true
                                  maxLength: 32
                                  description: Space on the node's own disk, for logs and temporary files.
                                  x-kubernetes-validations:
                                    - rule: "(type(self) == int || (!self.matches('[eE]....') && isQuantity(self))) && [(type(self) == int ? quantity('0').add(int(self)) : quantity(self))].all(amount, !amount.isLessThan(quantity('1Mi')) && !amount.isGreaterThan(quantity('1Pi')))"
                                      message: must be at least 1Mi and at most 1Pi, written the Kubernetes way, such as 512Mi, 1Gi or 1G (not 1gb, 1GB or 512m); a number with no unit counts bytes
                                  pattern: ^([0-9]+([.][0-9]*)?|[.][0-9]+)([KMGTP]i|[kMGTP]|[eE][+]?[0-9]{1,2})?$
                          x-kubernetes-validations:
                            - rule: "!has(self.requests) || !has(self.requests.memory) || !has(self.limits) || !has(self.limits.memory) || (!(type(self.requests.memory) == int || (!self.requests.memory.matches('[eE]....') && isQuantity(self.requests.memory))) || !(type(self.limits.memory) == int || (!self.limits.memory.matches('[eE]....') && isQuantity(self.limits.memory))) || !(type(self.requests.memory) == int ? quantity('0').add(int(self.requests.memory)) : quantity(self.requests.memory)).isGreaterThan((type(self.limits.memory) == int ? quantity('0').add(int(self.limits.memory)) : quantity(self.limits.memory))))"
                              fieldPath: .requests.memory
                              message: must be at most limits.memory
                      description: Ship the AOF to the store every second, for point-in-time restore. Setting or removing this restarts the pod, as does a change to store or encryption while it is set.
                    encryption:
                      description: Encrypt backups with age. Keep a copy of the key outside the cluster.
                      type: object
                      properties:
                        secretName:
                          type: string
                          maxLength: 253
                          description: A Secret of age keys, one on a line, under any names. A backup needs a recipient (age1...) or an identity (AGE-SECRET-KEY-1...). A restore or a drill needs an identity.
                          x-kubernetes-validations:
                            - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                              message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                      required:
                        - secretName
                    drill:
                      description: Load the newest backup, and any archive, into a scratch engine, and time it. The Job needs the instance's memory.
                      type: object
                      properties:
                        schedule:
                          type: string
                          maxLength: 100
                          description: "When to drill: a cron line. Drills begin once there is a backup or an archive."
                          x-kubernetes-validations:
                            - rule: self.matches('^(@(hourly|daily|midnight|weekly|monthly|yearly|annually)|([*]|([0-5]?[0-9])(-([0-5]?[0-9]))?)(/([1-9]|[1-5][0-9]|60))?(,([*]|([0-5]?[0-9])(-([0-5]?[0-9]))?)(/([1-9]|[1-5][0-9]|60))?)* +([*]|([01]?[0-9]|2[0-3])(-([01]?[0-9]|2[0-3]))?)(/([1-9]|1[0-9]|2[0-4]))?(,([*]|([01]?[0-9]|2[0-3])(-([01]?[0-9]|2[0-3]))?)(/([1-9]|1[0-9]|2[0-4]))?)* +([?]|([*]|(0?[1-9]|[12][0-9]|3[01])(-(0?[1-9]|[12][0-9]|3[01]))?)(/([1-9]|[12][0-9]|3[01]))?(,([*]|(0?[1-9]|[12][0-9]|3[01])(-(0?[1-9]|[12][0-9]|3[01]))?)(/([1-9]|[12][0-9]|3[01]))?)*) +([*]|(0?[1-9]|1[0-2]|(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec))(-(0?[1-9]|1[0-2]|(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)))?)(/([1-9]|1[0-2]))?(,([*]|(0?[1-9]|1[0-2]|(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec))(-(0?[1-9]|1[0-2]|(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)))?)(/([1-9]|1[0-2]))?)* +([?]|([*]|([0-6]|(?i:sun|mon|tue|wed|thu|fri|sat))(-([0-6]|(?i:sun|mon|tue|wed|thu|fri|sat)))?)(/([1-7]))?(,([*]|([0-6]|(?i:sun|mon|tue|wed|thu|fri|sat))(-([0-6]|(?i:sun|mon|tue|wed|thu|fri|sat)))?)(/([1-7]))?)*))$')
                              message: write five cron fields (minute 0-59, hour 0-23, day 1-31, month 1-12, weekday 0-6 with Sunday as 0) such as "0 3 * * *", or @hourly, @daily, @weekly or @monthly; a step cannot be longer than its field, there is no @every, and a zone goes in backup.timeZone
                            - rule: self.findAll('[0-9]{1,2}-[0-9]{1,2}', 25).all(r, int(r.find('^[0-9]+')) <= int(r.find('[0-9]+$')))
                              message: a range runs from low to high, in numbers or in names; write 22-2 as 22-23,0-2, fri-sun as fri,sat,sun
                            - rule: "!self.matches('(?i)feb-(jan)|mar-(jan|feb)|apr-(jan|feb|mar)|may-(jan|feb|mar|apr)|jun-(jan|feb|mar|apr|may)|jul-(jan|feb|mar|apr|may|jun)|aug-(jan|feb|mar|apr|may|jun|jul)|sep-(jan|feb|mar|apr|may|jun|jul|aug)|oct-(jan|feb|mar|apr|may|jun|jul|aug|sep)|nov-(jan|feb|mar|apr|may|jun|jul|aug|sep|oct)|dec-(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov)|mon-(sun)|tue-(sun|mon)|wed-(sun|mon|tue)|thu-(sun|mon|tue|wed)|fri-(sun|mon|tue|wed|thu)|sat-(sun|mon|tue|wed|thu|fri)|[a-z]-[0-9]|[0-9]-[a-z]')"
                              message: a range runs from low to high, in numbers or in names; write 22-2 as 22-23,0-2, fri-sun as fri,sat,sun
                            - rule: "!self.matches('(?i)^[*]/(7|8|9|11|13|14|16|17|18|19|21|22|23|24|25|26|27|28|29|31|32|33|34|35|36|37|38|39|40|41|42|43|44|45|46|47|48|49|50|51|52|53|54|55|56|57|58|59) ')"
                              message: "*/N starts again after 60 minutes, so the gaps would be uneven; use an N that divides 60, or a list"
                            - rule: "!self.matches('(?i)^[^ ]+ +[*]/(5|7|9|10|11|13|14|15|16|17|18|19|20|21|22|23) ')"
                              message: "*/N starts again after 24 hours, so the gaps would be uneven; use an N that divides 24, or a list"
                            - rule: "!self.matches('(?i)^[*] +([^* ]|[*][^ ])')"
                              message: a * for the minute runs 60 times in each of those hours; write 0 for once, or 0-59 if you mean it
                            - rule: "!self.matches('(?i)^[^ ]+ +[^ ]+ +([^*? ]|[*][^ ])[^ ]* +[^ ]+ +([^*? ]|[*][^ ])')"
                              message: with both a day of the month and a weekday, a CronJob runs when either one matches; set one of them to *
                            - rule: "!self.matches('(?i)^[^ ]+ +[^ ]+ +((3[01][-,]?)+ +(0?2|feb)|31 +(0?[2469]|11|feb|apr|jun|sep|nov)(,(0?[2469]|11|feb|apr|jun|sep|nov))*) ')"
                              message: that month has no such day, so it would never run; choose a day that exists
                        resources:
                          description: Compute resources of a drill, in place of spec.jobs.resources.
                          type: object
                          properties:
                            requests:
                              description: What the scheduler reserves.
                              type: object
                              properties:
                                cpu:
                                  description: Processors, such as 2, 0.5 or 500m.
                                  x-kubernetes-preserve-unknown-fields: true
                                  pattern: ^([0-9]+([.][0-9]*)?|[.][0-9]+)m?$
                                  minimum: 0
                                  maxLength: 32
                                  maxItems: 0
                                  maxProperties: 0
                                  not:
                                    enum:
                                      - true
                                      - false
                                      - []
                                      - {}
                                memory:
                                  x-kubernetes-int-or-string: true
                                  maxLength: 32
                                  description: Memory for all processes of the container together.
                                  x-kubernetes-validations:
                                    - rule: "(type(self) == int || (!self.matches('[eE]....') && isQuantity(self))) && [(type(self) == int ? quantity('0').add(int(self)) : quantity(self))].all(amount, !amount.isLessThan(quantity('1Mi')) && !amount.isGreaterThan(quantity('1Pi')))"
                                      message: must be at least 1Mi and at most 1Pi, written the Kubernetes way, such as 512Mi, 1Gi or 1G (not 1gb, 1GB or 512m); a number with no unit counts bytes
                                  pattern: ^([0-9]+([.][0-9]*)?|[.][0-9]+)([KMGTP]i|[kMGTP]|[eE][+]?[0-9]{1,2})?$
                                ephemeral-storage:
                                  x-kubernetes-int-or-string: true
                                  maxLength: 32
                                  description: Space on the node's own disk, for logs and temporary files.
                                  x-kubernetes-validations:
                                    - rule: "(type(self) == int || (!self.matches('[eE]....') && isQuantity(self))) && [(type(self) == int ? quantity('0').add(int(self)) : quantity(self))].all(amount, !amount.isLessThan(quantity('1Mi')) && !amount.isGreaterThan(quantity('1Pi')))"
                                      message: must be at least 1Mi and at most 1Pi, written the Kubernetes way, such as 512Mi, 1Gi or 1G (not 1gb, 1GB or 512m); a number with no unit counts bytes
                                  pattern: ^([0-9]+([.][0-9]*)?|[.][0-9]+)([KMGTP]i|[kMGTP]|[eE][+]?[0-9]{1,2})?$
                            limits:
                              description: What the container may use.
                              type: object
                              properties:
                                cpu:
                                  description: Processors, such as 2, 0.5 or 500m.
                                  x-kubernetes-preserve-unknown-fields: true
                                  pattern: ^([0-9]+([.][0-9]*)?|[.][0-9]+)m?$
                                  minimum: 0
                                  maxLength: 32
                                  maxItems: 0
                                  maxProperties: 0
                                  not:
                                    enum:
                                      - true
                                      - false
                                      - []
                                      - {}
                                memory:
                                  x-kubernetes-int-or-string: true
                                  maxLength: 32
                                  description: Memory for all processes of the container together.
                                  x-kubernetes-validations:
                                    - rule: "(type(self) == int || (!self.matches('[eE]....') && isQuantity(self))) && [(type(self) == int ? quantity('0').add(int(self)) : quantity(self))].all(amount, !amount.isLessThan(quantity('128Mi')) && !amount.isGreaterThan(quantity('1Pi')))"
                                      message: must be at least 128Mi and at most 1Pi, written the Kubernetes way, such as 512Mi, 1Gi or 1G (not 1gb, 1GB or 512m); a number with no unit counts bytes
                                  pattern: ^([0-9]+([.][0-9]*)?|[.][0-9]+)([KMGTP]i|[kMGTP]|[eE][+]?[0-9]{1,2})?$
                                ephemeral-storage:
                                  x-kubernetes-int-or-string: true
                                  maxLength: 32
                                  description: Space on the node's own disk, for logs and temporary files.
                                  x-kubernetes-validations:
                                    - rule: "(type(self) == int || (!self.matches('[eE]....') && isQuantity(self))) && [(type(self) == int ? quantity('0').add(int(self)) : quantity(self))].all(amount, !amount.isLessThan(quantity('1Mi')) && !amount.isGreaterThan(quantity('1Pi')))"
                                      message: must be at least 1Mi and at most 1Pi, written the Kubernetes way, such as 512Mi, 1Gi or 1G (not 1gb, 1GB or 512m); a number with no unit counts bytes
                                  pattern: ^([0-9]+([.][0-9]*)?|[.][0-9]+)([KMGTP]i|[kMGTP]|[eE][+]?[0-9]{1,2})?$
                          x-kubernetes-validations:
                            - rule: "!has(self.requests) || !has(self.requests.memory) || !has(self.limits) || !has(self.limits.memory) || (!(type(self.requests.memory) == int || (!self.requests.memory.matches('[eE]....') && isQuantity(self.requests.memory))) || !(type(self.limits.memory) == int || (!self.limits.memory.matches('[eE]....') && isQuantity(self.limits.memory))) || !(type(self.requests.memory) == int ? quantity('0').add(int(self.requests.memory)) : quantity(self.requests.memory)).isGreaterThan((type(self.limits.memory) == int ? quantity('0').add(int(self.limits.memory)) : quantity(self.limits.memory))))"
                              fieldPath: .requests.memory
                              message: must be at most limits.memory
                      required:
                        - schedule
                  required:
                    - store
                bootstrap:
                  type: object
                  properties:
                    backup:
                      type: string
                      maxLength: 253
                      description: A PersistentKVBackup in this namespace.
                      x-kubernetes-validations:
                        - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                          message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                    store:
                      type: object
                      properties:
                        s3:
                          description: An S3 bucket, or a compatible one.
                          type: object
                          properties:
                            bucket:
                              type: string
                              maxLength: 222
                              description: The bucket, which must exist.
                              x-kubernetes-validations:
                                - rule: self.matches('^([A-Za-z0-9][-A-Za-z0-9._]+[A-Za-z0-9])$')
                                  message: write the bucket's name alone, with no s3://; a folder goes in prefix
                            prefix:
                              type: string
                              maxLength: 512
                              description: A folder in the bucket. Several instances may share one.
                              x-kubernetes-validations:
                                - rule: "!self.matches('^/|//|(^|/)[.][.]?(/|$)|[[:cntrl:]]')"
                                  message: write a path such as team/orders, with no leading '/', and no '//', '.' or '..'
                            endpoint:
                              type: string
                              maxLength: 512
                              description: The URL of a store other than AWS, such as https://storage.googleapis.com.
                              x-kubernetes-validations:
                                - rule: self.matches('^(https?://[][A-Za-z0-9._:-]+(/[-A-Za-z0-9._/]*)?)$')
                                  message: write a URL such as https://s3.example.com:9000; keys go in the Secret that credentialsSecretName names
                            region:
                              type: string
                              maxLength: 64
                              description: The bucket's region.
                              x-kubernetes-validations:
                                - rule: self.matches('^([-A-Za-z0-9_]+)$')
                                  message: write a region such as eu-west-1
                            pathStyle:
                              description: "Name the bucket in the path, not in the host. When absent: true if there is an endpoint."
                              type: boolean
                            maxParts:
                              description: The most parts that the store takes in one upload. When absent, 1000.
                              type: integer
                              minimum: 1
                              maximum: 10000
                            credentialsSecretName:
                              type: string
                              maxLength: 253
                              description: A Secret with AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and optionally AWS_SESSION_TOKEN. When absent, Jobs use the workload identity of their ServiceAccount.
                              x-kubernetes-validations:
                                - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                            serviceAccountName:
                              type: string
                              maxLength: 253
                              description: The ServiceAccount of Jobs that use this bucket. When absent, the instance's own.
                              x-kubernetes-validations:
                                - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                            caSecretName:
                              type: string
                              maxLength: 253
                              description: A Secret whose key ca.crt holds the private CA of the endpoint.
                              x-kubernetes-validations:
                                - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                          required:
                            - bucket
                        azure:
                          description: A container in Azure Blob Storage.
                          type: object
                          properties:
                            account:
                              type: string
                              maxLength: 24
                              description: The storage account.
                              x-kubernetes-validations:
                                - rule: self.matches('^([a-z0-9]{3,24})$')
                                  message: "write the storage account's name alone: 3 to 24 lower-case letters and digits"
                            container:
                              type: string
                              maxLength: 63
                              description: The container, which must exist.
                              x-kubernetes-validations:
                                - rule: size(self) >= 3 && self.matches('^[a-z0-9](-?[a-z0-9])*$')
                                  message: "write the container's name alone: 3 to 63 lower-case letters, digits and '-'; a folder goes in prefix"
                            prefix:
                              type: string
                              maxLength: 512
                              description: A folder in the container. Several instances may share one.
                              x-kubernetes-validations:
                                - rule: "!self.matches('^/|//|(^|/)[.][.]?(/|$)|[[:cntrl:]]')"
                                  message: write a path such as team/orders, with no leading '/', and no '//', '.' or '..'
                            endpoint:
                              type: string
                              maxLength: 512
                              description: "The URL of the account's Blob service. When absent: that of the connection string, or else https://ACCOUNT.blob.core.windows.net."
                              x-kubernetes-validations:
                                - rule: self.matches('^(https?://[][A-Za-z0-9._:-]+(/[-A-Za-z0-9._/]*)?)$')
                                  message: write a URL such as https://example.blob.core.usgovcloudapi.net; a SAS token goes in the Secret that credentialsSecretName names
                            credentialsSecretName:
                              type: string
                              maxLength: 253
                              description: A Secret with one of AZURE_STORAGE_CONNECTION_STRING, AZURE_STORAGE_KEY, AZURE_STORAGE_SAS_TOKEN. When absent, Jobs use the workload identity of their ServiceAccount.
                              x-kubernetes-validations:
                                - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                            serviceAccountName:
                              type: string
                              maxLength: 253
                              description: The ServiceAccount of Jobs that use this container. When absent, the instance's own.
                              x-kubernetes-validations:
                                - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                            caSecretName:
                              type: string
                              maxLength: 253
                              description: A Secret whose key ca.crt holds the private CA of the endpoint.
                              x-kubernetes-validations:
                                - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                          required:
                            - account
                            - container
                        volume:
                          description: A volume in this namespace.
                          type: object
                          properties:
                            claimName:
                              type: string
                              maxLength: 253
                              description: The claim.
                              x-kubernetes-validations:
                                - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                          required:
                            - claimName
                        instance:
                          type: string
                          maxLength: 253
                          description: The name of the instance that made the backup. When absent, this one's.
                          x-kubernetes-validations:
                            - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                              message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                        namespace:
                          type: string
                          maxLength: 253
                          description: "Its namespace. When absent: this one, or else the only one with such backups."
                          x-kubernetes-validations:
                            - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                              message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                        source:
                          type: object
                          properties:
                            backup:
                              description: A backup's id, or the name of its PersistentKVBackup.
                              type: string
                              minLength: 1
                              maxLength: 253
                            latest:
                              type: boolean
                              description: The newest backup, or the end of the archive if that is later.
                              x-kubernetes-validations:
                                - rule: self
                                  message: write true, or leave it out
                            time:
                              type: string
                              maxLength: 40
                              description: The data as it was at the start of this second, from the archive of backup.continuous. RFC 3339.
                              x-kubernetes-validations:
                                - rule: self.matches('^[0-9]{4}-(0[1-9]|1[0-2])-(0[1-9]|[12][0-9]|3[01])[Tt ]([01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9]([.][0-9]+)?([Zz]|[+-]([01][0-9]|2[0-3]):[0-5][0-9])$')
                                  message: write a time with seconds and an offset, such as 2026-03-01T14:05:00Z or 2026-03-01T15:05:00+01:00
                            beforeLastFlush:
                              type: boolean
                              description: The data just before the last FLUSHALL or FLUSHDB in the archive.
                              x-kubernetes-validations:
                                - rule: self
                                  message: write true, or leave it out
                          description: Which data. When absent, the latest.
                          x-kubernetes-validations:
                            - rule: "(has(self.backup) ? 1 : 0) + (has(self.latest) ? 1 : 0) + (has(self.time) ? 1 : 0) + (has(self.beforeLastFlush) ? 1 : 0) == 1"
                              message: set exactly one of backup, latest, time and beforeLastFlush
                        encryption:
                          description: The key, if the backup is encrypted.
                          type: object
                          properties:
                            secretName:
                              type: string
                              maxLength: 253
                              description: A Secret of age keys, one on a line, under any names. A backup needs a recipient (age1...) or an identity (AGE-SECRET-KEY-1...). A restore or a drill needs an identity.
                              x-kubernetes-validations:
                                - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                          required:
                            - secretName
                      description: A backup in a store, which needs no other Kubernetes object.
                      x-kubernetes-validations:
                        - rule: "(has(self.s3) ? 1 : 0) + (has(self.azure) ? 1 : 0) + (has(self.volume) ? 1 : 0) == 1"
                          message: set exactly one of s3, azure and volume
                    file:
                      type: object
                      properties:
                        claimName:
                          type: string
                          maxLength: 253
                          description: A claim in this namespace that holds it. It is mounted read-only.
                          x-kubernetes-validations:
                            - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                              message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                        s3:
                          description: A bucket that holds it.
                          type: object
                          properties:
                            bucket:
                              type: string
                              maxLength: 222
                              description: The bucket, which must exist.
                              x-kubernetes-validations:
                                - rule: self.matches('^([A-Za-z0-9][-A-Za-z0-9._]+[A-Za-z0-9])$')
                                  message: write the bucket's name alone, with no s3://; a folder goes in prefix
                            prefix:
                              type: string
                              maxLength: 512
                              description: A folder in the bucket. Several instances may share one.
                              x-kubernetes-validations:
                                - rule: "!self.matches('^/|//|(^|/)[.][.]?(/|$)|[[:cntrl:]]')"
                                  message: write a path such as team/orders, with no leading '/', and no '//', '.' or '..'
                            endpoint:
                              type: string
                              maxLength: 512
                              description: The URL of a store other than AWS, such as https://storage.googleapis.com.
                              x-kubernetes-validations:
                                - rule: self.matches('^(https?://[][A-Za-z0-9._:-]+(/[-A-Za-z0-9._/]*)?)$')
                                  message: write a URL such as https://s3.example.com:9000; keys go in the Secret that credentialsSecretName names
                            region:
                              type: string
                              maxLength: 64
                              description: The bucket's region.
                              x-kubernetes-validations:
                                - rule: self.matches('^([-A-Za-z0-9_]+)$')
                                  message: write a region such as eu-west-1
                            pathStyle:
                              description: "Name the bucket in the path, not in the host. When absent: true if there is an endpoint."
                              type: boolean
                            maxParts:
                              description: The most parts that the store takes in one upload. When absent, 1000.
                              type: integer
                              minimum: 1
                              maximum: 10000
                            credentialsSecretName:
                              type: string
                              maxLength: 253
                              description: A Secret with AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and optionally AWS_SESSION_TOKEN. When absent, Jobs use the workload identity of their ServiceAccount.
                              x-kubernetes-validations:
                                - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                            serviceAccountName:
                              type: string
                              maxLength: 253
                              description: The ServiceAccount of Jobs that use this bucket. When absent, the instance's own.
                              x-kubernetes-validations:
                                - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                            caSecretName:
                              type: string
                              maxLength: 253
                              description: A Secret whose key ca.crt holds the private CA of the endpoint.
                              x-kubernetes-validations:
                                - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                          required:
                            - bucket
                        azure:
                          description: A container in Azure Blob Storage that holds it.
                          type: object
                          properties:
                            account:
                              type: string
                              maxLength: 24
                              description: The storage account.
                              x-kubernetes-validations:
                                - rule: self.matches('^([a-z0-9]{3,24})$')
                                  message: "write the storage account's name alone: 3 to 24 lower-case letters and digits"
                            container:
                              type: string
                              maxLength: 63
                              description: The container, which must exist.
                              x-kubernetes-validations:
                                - rule: size(self) >= 3 && self.matches('^[a-z0-9](-?[a-z0-9])*$')
                                  message: "write the container's name alone: 3 to 63 lower-case letters, digits and '-'; a folder goes in prefix"
                            prefix:
                              type: string
                              maxLength: 512
                              description: A folder in the container. Several instances may share one.
                              x-kubernetes-validations:
                                - rule: "!self.matches('^/|//|(^|/)[.][.]?(/|$)|[[:cntrl:]]')"
                                  message: write a path such as team/orders, with no leading '/', and no '//', '.' or '..'
                            endpoint:
                              type: string
                              maxLength: 512
                              description: "The URL of the account's Blob service. When absent: that of the connection string, or else https://ACCOUNT.blob.core.windows.net."
                              x-kubernetes-validations:
                                - rule: self.matches('^(https?://[][A-Za-z0-9._:-]+(/[-A-Za-z0-9._/]*)?)$')
                                  message: write a URL such as https://example.blob.core.usgovcloudapi.net; a SAS token goes in the Secret that credentialsSecretName names
                            credentialsSecretName:
                              type: string
                              maxLength: 253
                              description: A Secret with one of AZURE_STORAGE_CONNECTION_STRING, AZURE_STORAGE_KEY, AZURE_STORAGE_SAS_TOKEN. When absent, Jobs use the workload identity of their ServiceAccount.
                              x-kubernetes-validations:
                                - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                            serviceAccountName:
                              type: string
                              maxLength: 253
                              description: The ServiceAccount of Jobs that use this container. When absent, the instance's own.
                              x-kubernetes-validations:
                                - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                            caSecretName:
                              type: string
                              maxLength: 253
                              description: A Secret whose key ca.crt holds the private CA of the endpoint.
                              x-kubernetes-validations:
                                - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                          required:
                            - account
                            - container
                        path:
                          type: string
                          minLength: 1
                          maxLength: 512
                          description: Its path in the claim, or below the prefix.
                          x-kubernetes-validations:
                            - rule: "!self.matches('^/|//|(^|/)[.][.]?(/|$)|[[:cntrl:]]')"
                              message: write a path such as team/orders, with no leading '/', and no '//', '.' or '..'
                      required:
                        - path
                      description: "An RDB or AOF file of your own, or a folder with an AOF manifest: plain, gzip, zstd or tar."
                      x-kubernetes-validations:
                        - rule: "(has(self.claimName) ? 1 : 0) + (has(self.s3) ? 1 : 0) + (has(self.azure) ? 1 : 0) == 1"
                          message: set exactly one of claimName, s3 and azure
                    server:
                      description: A live Redis or Valkey, copied by replication.
                      type: object
                      properties:
                        host:
                          type: string
                          maxLength: 253
                          description: Its DNS name or IP address.
                          x-kubernetes-validations:
                            - rule: self.matches('^([A-Za-z0-9][-A-Za-z0-9_.]*|[0-9A-Fa-f]*:[0-9A-Fa-f]*:[0-9A-Fa-f:.]*)$')
                              message: write a host alone, such as redis.old.svc, with no redis:// and no port
                        port:
                          default: 6379
                          description: Its port.
                          type: integer
                          minimum: 1
                          maximum: 65535
                        masterName:
                          description: With it, host and port are those of a Sentinel, and the primary of this name is followed through failovers.
                          type: string
                          maxLength: 128
                          pattern: ^[!-~]+$
                        secretName:
                          type: string
                          maxLength: 253
                          description: A Secret with the key "password", for an ACL user "username", and for a private CA "ca.crt". A Sentinel with a login of its own needs "sentinelPassword", and for an ACL user "sentinelUsername".
                          x-kubernetes-validations:
                            - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                              message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                        tls:
                          description: Connect with TLS. Its certificate must name the host.
                          type: boolean
                        follow:
                          default: false
                          description: "With false: copy, catch up and detach. With true: keep following, not Ready, until you set it false."
                          type: boolean
                        compare:
                          description: Cut over only once the server takes no more writes, and both sides hold the same data. Both values compare the numbers of keys. AllKeys also compares every key, and Sample 10,000 keys of each database.
                          type: string
                          enum:
                            - AllKeys
                            - Sample
                      required:
                        - host
                    convert:
                      type: object
                      properties:
                        acceptLoss:
                          description: What may be left out because Valkey cannot hold it. Any other loss refuses the data, and is named.
                          maxItems: 5
                          type: array
                          items:
                            type: string
                            enum:
                              - FieldTTLs
                              - ModuleKeys
                              - ModuleState
                              - Arrays
                              - StreamState
                            description: A kind of loss, as a refusal names it.
                      description: Converts a snapshot of Redis 7.4 or later for Valkey, key by key. Write {} to accept no loss.
                  description: Data to start with. It is used only at the first start, on a volume that has never been used.
                  x-kubernetes-validations:
                    - rule: "(has(self.backup) ? 1 : 0) + (has(self.store) ? 1 : 0) + (has(self.file) ? 1 : 0) + (has(self.server) ? 1 : 0) == 1"
                      message: set exactly one of backup, store, file and server
                    - rule: "!has(self.convert) || !has(self.server) || !self.server.follow"
                      message: "convert copies one snapshot, and cannot follow the server: stop its writers, and leave out follow"
                    - rule: "!has(self.convert) || !has(self.server) || !(has(self.server.masterName) || has(self.server.compare))"
                      message: "convert copies one snapshot of one server: name the primary, and leave out masterName and compare"
                standby:
                  type: object
                  properties:
                    server:
                      description: "A live primary: another PersistentKV, or any Valkey or Redis."
                      type: object
                      properties:
                        host:
                          type: string
                          maxLength: 253
                          description: Its DNS name or IP address.
                          x-kubernetes-validations:
                            - rule: self.matches('^([A-Za-z0-9][-A-Za-z0-9_.]*|[0-9A-Fa-f]*:[0-9A-Fa-f]*:[0-9A-Fa-f:.]*)$')
                              message: write a host alone, such as redis.old.svc, with no redis:// and no port
                        port:
                          default: 6379
                          description: Its port.
                          type: integer
                          minimum: 1
                          maximum: 65535
                        secretName:
                          type: string
                          maxLength: 253
                          description: A Secret with the key "password", for an ACL user "username", for a private CA "ca.crt", and for a client certificate "tls.crt" and "tls.key".
                          x-kubernetes-validations:
                            - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                              message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                        tls:
                          description: "Whether to connect with TLS. Its certificate must name the host. When absent: true if the Secret has ca.crt or tls.crt, and otherwise TLS unless the server answers without it, which gets a warning."
                          type: boolean
                      required:
                        - host
                    store:
                      type: object
                      properties:
                        s3:
                          description: An S3 bucket, or a compatible one.
                          type: object
                          properties:
                            bucket:
                              type: string
                              maxLength: 222
                              description: The bucket, which must exist.
                              x-kubernetes-validations:
                                - rule: self.matches('^([A-Za-z0-9][-A-Za-z0-9._]+[A-Za-z0-9])$')
                                  message: write the bucket's name alone, with no s3://; a folder goes in prefix
                            prefix:
                              type: string
                              maxLength: 512
                              description: A folder in the bucket. Several instances may share one.
                              x-kubernetes-validations:
                                - rule: "!self.matches('^/|//|(^|/)[.][.]?(/|$)|[[:cntrl:]]')"
                                  message: write a path such as team/orders, with no leading '/', and no '//', '.' or '..'
                            endpoint:
                              type: string
                              maxLength: 512
                              description: The URL of a store other than AWS, such as https://storage.googleapis.com.
                              x-kubernetes-validations:
                                - rule: self.matches('^(https?://[][A-Za-z0-9._:-]+(/[-A-Za-z0-9._/]*)?)$')
                                  message: write a URL such as https://s3.example.com:9000; keys go in the Secret that credentialsSecretName names
                            region:
                              type: string
                              maxLength: 64
                              description: The bucket's region.
                              x-kubernetes-validations:
                                - rule: self.matches('^([-A-Za-z0-9_]+)$')
                                  message: write a region such as eu-west-1
                            pathStyle:
                              description: "Name the bucket in the path, not in the host. When absent: true if there is an endpoint."
                              type: boolean
                            maxParts:
                              description: The most parts that the store takes in one upload. When absent, 1000.
                              type: integer
                              minimum: 1
                              maximum: 10000
                            credentialsSecretName:
                              type: string
                              maxLength: 253
                              description: A Secret with AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and optionally AWS_SESSION_TOKEN. When absent, Jobs use the workload identity of their ServiceAccount.
                              x-kubernetes-validations:
                                - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                            serviceAccountName:
                              type: string
                              maxLength: 253
                              description: The ServiceAccount of Jobs that use this bucket. When absent, the instance's own.
                              x-kubernetes-validations:
                                - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                            caSecretName:
                              type: string
                              maxLength: 253
                              description: A Secret whose key ca.crt holds the private CA of the endpoint.
                              x-kubernetes-validations:
                                - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                          required:
                            - bucket
                        azure:
                          description: A container in Azure Blob Storage.
                          type: object
                          properties:
                            account:
                              type: string
                              maxLength: 24
                              description: The storage account.
                              x-kubernetes-validations:
                                - rule: self.matches('^([a-z0-9]{3,24})$')
                                  message: "write the storage account's name alone: 3 to 24 lower-case letters and digits"
                            container:
                              type: string
                              maxLength: 63
                              description: The container, which must exist.
                              x-kubernetes-validations:
                                - rule: size(self) >= 3 && self.matches('^[a-z0-9](-?[a-z0-9])*$')
                                  message: "write the container's name alone: 3 to 63 lower-case letters, digits and '-'; a folder goes in prefix"
                            prefix:
                              type: string
                              maxLength: 512
                              description: A folder in the container. Several instances may share one.
                              x-kubernetes-validations:
                                - rule: "!self.matches('^/|//|(^|/)[.][.]?(/|$)|[[:cntrl:]]')"
                                  message: write a path such as team/orders, with no leading '/', and no '//', '.' or '..'
                            endpoint:
                              type: string
                              maxLength: 512
                              description: "The URL of the account's Blob service. When absent: that of the connection string, or else https://ACCOUNT.blob.core.windows.net."
                              x-kubernetes-validations:
                                - rule: self.matches('^(https?://[][A-Za-z0-9._:-]+(/[-A-Za-z0-9._/]*)?)$')
                                  message: write a URL such as https://example.blob.core.usgovcloudapi.net; a SAS token goes in the Secret that credentialsSecretName names
                            credentialsSecretName:
                              type: string
                              maxLength: 253
                              description: A Secret with one of AZURE_STORAGE_CONNECTION_STRING, AZURE_STORAGE_KEY, AZURE_STORAGE_SAS_TOKEN. When absent, Jobs use the workload identity of their ServiceAccount.
                              x-kubernetes-validations:
                                - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                            serviceAccountName:
                              type: string
                              maxLength: 253
                              description: The ServiceAccount of Jobs that use this container. When absent, the instance's own.
                              x-kubernetes-validations:
                                - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                            caSecretName:
                              type: string
                              maxLength: 253
                              description: A Secret whose key ca.crt holds the private CA of the endpoint.
                              x-kubernetes-validations:
                                - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                          required:
                            - account
                            - container
                        instance:
                          type: string
                          maxLength: 253
                          description: The name of the instance that writes the archive. When absent, this one's.
                          x-kubernetes-validations:
                            - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                              message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                        namespace:
                          type: string
                          maxLength: 253
                          description: Its namespace. When absent, the only one in which another instance of that name has an archive.
                          x-kubernetes-validations:
                            - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                              message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                        encryption:
                          description: The key, if the archive is encrypted.
                          type: object
                          properties:
                            secretName:
                              type: string
                              maxLength: 253
                              description: A Secret of age keys, one on a line, under any names. A backup needs a recipient (age1...) or an identity (AGE-SECRET-KEY-1...). A restore or a drill needs an identity.
                              x-kubernetes-validations:
                                - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                  message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                          required:
                            - secretName
                      description: The archive of the source's spec.backup.continuous. Beside server, it is followed while the server cannot be reached.
                      x-kubernetes-validations:
                        - rule: "(has(self.s3) ? 1 : 0) + (has(self.azure) ? 1 : 0) == 1"
                          message: set exactly one of s3 and azure
                    resources:
                      description: Compute resources of the follower container. When absent, it requests 128Mi and may use 256Mi. A change restarts the pods, as does one to store.
                      type: object
                      properties:
                        requests:
                          description: What the scheduler reserves.
                          type: object
                          properties:
                            cpu:
                              description: Processors, such as 2, 0.5 or 500m.
                              x-kubernetes-preserve-unknown-fields: true
                              pattern: ^([0-9]+([.][0-9]*)?|[.][0-9]+)m?$
                              minimum: 0
                              maxLength: 32
                              maxItems: 0
                              maxProperties: 0
                              not:
                                enum:
                                  - true
                                  - false
                                  - []
                                  - {}
                            memory:
                              x-kubernetes-int-or-string: true
                              maxLength: 32
                              description: Memory for all processes of the container together.
                              x-kubernetes-validations:
                                - rule: "(type(self) == int || (!self.matches('[eE]....') && isQuantity(self))) && [(type(self) == int ? quantity('0').add(int(self)) : quantity(self))].all(amount, !amount.isLessThan(quantity('1Mi')) && !amount.isGreaterThan(quantity('1Pi')))"
                                  message: must be at least 1Mi and at most 1Pi, written the Kubernetes way, such as 512Mi, 1Gi or 1G (not 1gb, 1GB or 512m); a number with no unit counts bytes
                              pattern: ^([0-9]+([.][0-9]*)?|[.][0-9]+)([KMGTP]i|[kMGTP]|[eE][+]?[0-9]{1,2})?$
                            ephemeral-storage:
                              x-kubernetes-int-or-string: true
                              maxLength: 32
                              description: Space on the node's own disk, for logs and temporary files.
                              x-kubernetes-validations:
                                - rule: "(type(self) == int || (!self.matches('[eE]....') && isQuantity(self))) && [(type(self) == int ? quantity('0').add(int(self)) : quantity(self))].all(amount, !amount.isLessThan(quantity('1Mi')) && !amount.isGreaterThan(quantity('1Pi')))"
                                  message: must be at least 1Mi and at most 1Pi, written the Kubernetes way, such as 512Mi, 1Gi or 1G (not 1gb, 1GB or 512m); a number with no unit counts bytes
                              pattern: ^([0-9]+([.][0-9]*)?|[.][0-9]+)([KMGTP]i|[kMGTP]|[eE][+]?[0-9]{1,2})?$
                        limits:
                          description: What the container may use.
                          type: object
                          properties:
                            cpu:
                              description: Processors, such as 2, 0.5 or 500m.
                              x-kubernetes-preserve-unknown-fields: true
                              pattern: ^([0-9]+([.][0-9]*)?|[.][0-9]+)m?$
                              minimum: 0
                              maxLength: 32
                              maxItems: 0
                              maxProperties: 0
                              not:
                                enum:
                                  - true
                                  - false
                                  - []
                                  - {}
                            memory:
                              x-kubernetes-int-or-string: true
                              maxLength: 32
                              description: Memory for all processes of the container together.
                              x-kubernetes-validations:
                                - rule: "(type(self) == int || (!self.matches('[eE]....') && isQuantity(self))) && [(type(self) == int ? quantity('0').add(int(self)) : quantity(self))].all(amount, !amount.isLessThan(quantity('128Mi')) && !amount.isGreaterThan(quantity('1Pi')))"
                                  message: must be at least 128Mi and at most 1Pi, written the Kubernetes way, such as 512Mi, 1Gi or 1G (not 1gb, 1GB or 512m); a number with no unit counts bytes
                              pattern: ^([0-9]+([.][0-9]*)?|[.][0-9]+)([KMGTP]i|[kMGTP]|[eE][+]?[0-9]{1,2})?$
                            ephemeral-storage:
                              x-kubernetes-int-or-string: true
                              maxLength: 32
                              description: Space on the node's own disk, for logs and temporary files.
                              x-kubernetes-validations:
                                - rule: "(type(self) == int || (!self.matches('[eE]....') && isQuantity(self))) && [(type(self) == int ? quantity('0').add(int(self)) : quantity(self))].all(amount, !amount.isLessThan(quantity('1Mi')) && !amount.isGreaterThan(quantity('1Pi')))"
                                  message: must be at least 1Mi and at most 1Pi, written the Kubernetes way, such as 512Mi, 1Gi or 1G (not 1gb, 1GB or 512m); a number with no unit counts bytes
                              pattern: ^([0-9]+([.][0-9]*)?|[.][0-9]+)([KMGTP]i|[kMGTP]|[eE][+]?[0-9]{1,2})?$
                      x-kubernetes-validations:
                        - rule: "!has(self.requests) || !has(self.requests.memory) || !has(self.limits) || !has(self.limits.memory) || (!(type(self.requests.memory) == int || (!self.requests.memory.matches('[eE]....') && isQuantity(self.requests.memory))) || !(type(self.limits.memory) == int || (!self.limits.memory.matches('[eE]....') && isQuantity(self.limits.memory))) || !(type(self.requests.memory) == int ? quantity('0').add(int(self.requests.memory)) : quantity(self.requests.memory)).isGreaterThan((type(self.limits.memory) == int ? quantity('0').add(int(self.limits.memory)) : quantity(self.limits.memory))))"
                          fieldPath: .requests.memory
                          message: must be at most limits.memory
                  description: Makes this instance a read-only copy that follows a source, usually in another cluster. Adding it restarts the pods. Removing it promotes the instance, and restarts nothing.
                  x-kubernetes-validations:
                    - rule: has(self.server) || has(self.store)
                      message: set server, store or both
                jobs:
                  description: The pods that back up, restore and drill. They share the identity in spec.pod.
                  default: {}
                  type: object
                  properties:
                    labels:
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 63
                        description: A label's value.
                        x-kubernetes-validations:
                          - rule: self.matches('^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$')
                            message: a label's value is letters, digits, '-', '_' and '.', with a letter or digit at each end
                      description: Labels to add to the pod.
                      x-kubernetes-validations:
                        - rule: self.all(key, key.matches('^([a-z0-9][-a-z0-9.]*/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                          message: a key is an optional domain and '/', then at most 63 letters, digits, '-', '_' and '.'
                        - rule: self.all(key, !key.startsWith('persistentkv.io/') && !(key in ["app.kubernetes.io/name","app.kubernetes.io/instance","app.kubernetes.io/component","app.kubernetes.io/managed-by"]))
                          message: the operator sets app.kubernetes.io/name, app.kubernetes.io/instance, app.kubernetes.io/component, app.kubernetes.io/managed-by and persistentkv.io/*; use another key
                      maxProperties: 64
                    annotations:
                      type: object
                      additionalProperties:
                        type: string
                      description: Annotations to add to the pod.
                      x-kubernetes-validations:
                        - rule: self.all(key, key.matches('^([a-z0-9][-a-z0-9.]*/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                          message: a key is an optional domain and '/', then at most 63 letters, digits, '-', '_' and '.'
                        - rule: self.all(key, !key.startsWith('persistentkv.io/') && !(key in ["app.kubernetes.io/name","app.kubernetes.io/instance","app.kubernetes.io/component","app.kubernetes.io/managed-by"]))
                          message: the operator sets app.kubernetes.io/name, app.kubernetes.io/instance, app.kubernetes.io/component, app.kubernetes.io/managed-by and persistentkv.io/*; use another key
                      maxProperties: 64
                    nodeSelector:
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 63
                        description: A label's value.
                        x-kubernetes-validations:
                          - rule: self.matches('^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$')
                            message: a label's value is letters, digits, '-', '_' and '.', with a letter or digit at each end
                      description: Labels that the node must have.
                      x-kubernetes-validations:
                        - rule: self.all(key, key.matches('^([a-z0-9][-a-z0-9.]*/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                          message: a key is an optional domain and '/', then at most 63 letters, digits, '-', '_' and '.'
                      maxProperties: 64
                    timeout:
                      default: 6h
                      type: string
                      maxLength: 32
                      description: How long a Job may take, with its retries.
                      x-kubernetes-validations:
                        - rule: self.matches('^(([0-9]{1,5}(?:[.][0-9]+)?)(us|ms|s|m|h)){1,4}$')
                          message: write a duration with the units ms, s, m or h, such as 100ms, 2s or 1h30m; a day is 24h
                        - rule: "!self.matches('^(([0-9]{1,5}(?:[.][0-9]+)?)(us|ms|s|m|h)){1,4}$') || duration(self) >= duration('10s')"
                          message: must be at least 10s
                    resources:
                      description: Compute resources of each Job. What is absent follows spec.resources, within the namespace's LimitRange and ResourceQuota. A drill needs memory for all of the data.
                      type: object
                      properties:
                        requests:
                          description: What the scheduler reserves.
                          type: object
                          properties:
                            cpu:
                              description: Processors, such as 2, 0.5 or 500m.
                              x-kubernetes-preserve-unknown-fields: true
                              pattern: ^([0-9]+([.][0-9]*)?|[.][0-9]+)m?$
                              minimum: 0
                              maxLength: 32
                              maxItems: 0
                              maxProperties: 0
                              not:
                                enum:
                                  - true
                                  - false
                                  - []
                                  - {}
                            memory:
                              x-kubernetes-int-or-string: true
                              maxLength: 32
                              description: Memory for all processes of the container together.
                              x-kubernetes-validations:
                                - rule: "(type(self) == int || (!self.matches('[eE]....') && isQuantity(self))) && [(type(self) == int ? quantity('0').add(int(self)) : quantity(self))].all(amount, !amount.isLessThan(quantity('1Mi')) && !amount.isGreaterThan(quantity('1Pi')))"
                                  message: must be at least 1Mi and at most 1Pi, written the Kubernetes way, such as 512Mi, 1Gi or 1G (not 1gb, 1GB or 512m); a number with no unit counts bytes
                              pattern: ^([0-9]+([.][0-9]*)?|[.][0-9]+)([KMGTP]i|[kMGTP]|[eE][+]?[0-9]{1,2})?$
                            ephemeral-storage:
                              x-kubernetes-int-or-string: true
                              maxLength: 32
                              description: Space on the node's own disk, for logs and temporary files.
                              x-kubernetes-validations:
                                - rule: "(type(self) == int || (!self.matches('[eE]....') && isQuantity(self))) && [(type(self) == int ? quantity('0').add(int(self)) : quantity(self))].all(amount, !amount.isLessThan(quantity('1Mi')) && !amount.isGreaterThan(quantity('1Pi')))"
                                  message: must be at least 1Mi and at most 1Pi, written the Kubernetes way, such as 512Mi, 1Gi or 1G (not 1gb, 1GB or 512m); a number with no unit counts bytes
                              pattern: ^([0-9]+([.][0-9]*)?|[.][0-9]+)([KMGTP]i|[kMGTP]|[eE][+]?[0-9]{1,2})?$
                        limits:
                          description: What the container may use.
                          type: object
                          properties:
                            cpu:
                              description: Processors, such as 2, 0.5 or 500m.
                              x-kubernetes-preserve-unknown-fields: true
                              pattern: ^([0-9]+([.][0-9]*)?|[.][0-9]+)m?$
                              minimum: 0
                              maxLength: 32
                              maxItems: 0
                              maxProperties: 0
                              not:
                                enum:
                                  - true
                                  - false
                                  - []
                                  - {}
                            memory:
                              x-kubernetes-int-or-string: true
                              maxLength: 32
                              description: Memory for all processes of the container together.
                              x-kubernetes-validations:
                                - rule: "(type(self) == int || (!self.matches('[eE]....') && isQuantity(self))) && [(type(self) == int ? quantity('0').add(int(self)) : quantity(self))].all(amount, !amount.isLessThan(quantity('128Mi')) && !amount.isGreaterThan(quantity('1Pi')))"
                                  message: must be at least 128Mi and at most 1Pi, written the Kubernetes way, such as 512Mi, 1Gi or 1G (not 1gb, 1GB or 512m); a number with no unit counts bytes
                              pattern: ^([0-9]+([.][0-9]*)?|[.][0-9]+)([KMGTP]i|[kMGTP]|[eE][+]?[0-9]{1,2})?$
                            ephemeral-storage:
                              x-kubernetes-int-or-string: true
                              maxLength: 32
                              description: Space on the node's own disk, for logs and temporary files.
                              x-kubernetes-validations:
                                - rule: "(type(self) == int || (!self.matches('[eE]....') && isQuantity(self))) && [(type(self) == int ? quantity('0').add(int(self)) : quantity(self))].all(amount, !amount.isLessThan(quantity('1Mi')) && !amount.isGreaterThan(quantity('1Pi')))"
                                  message: must be at least 1Mi and at most 1Pi, written the Kubernetes way, such as 512Mi, 1Gi or 1G (not 1gb, 1GB or 512m); a number with no unit counts bytes
                              pattern: ^([0-9]+([.][0-9]*)?|[.][0-9]+)([KMGTP]i|[kMGTP]|[eE][+]?[0-9]{1,2})?$
                      x-kubernetes-validations:
                        - rule: "!has(self.requests) || !has(self.requests.memory) || !has(self.limits) || !has(self.limits.memory) || (!(type(self.requests.memory) == int || (!self.requests.memory.matches('[eE]....') && isQuantity(self.requests.memory))) || !(type(self.limits.memory) == int || (!self.limits.memory.matches('[eE]....') && isQuantity(self.limits.memory))) || !(type(self.requests.memory) == int ? quantity('0').add(int(self.requests.memory)) : quantity(self.requests.memory)).isGreaterThan((type(self.limits.memory) == int ? quantity('0').add(int(self.limits.memory)) : quantity(self.limits.memory))))"
                          fieldPath: .requests.memory
                          message: must be at most limits.memory
                pod:
                  default: {}
                  type: object
                  properties:
                    labels:
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 63
                        description: A label's value.
                        x-kubernetes-validations:
                          - rule: self.matches('^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$')
                            message: a label's value is letters, digits, '-', '_' and '.', with a letter or digit at each end
                      description: Labels to add to the pod.
                      x-kubernetes-validations:
                        - rule: self.all(key, key.matches('^([a-z0-9][-a-z0-9.]*/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                          message: a key is an optional domain and '/', then at most 63 letters, digits, '-', '_' and '.'
                        - rule: self.all(key, !key.startsWith('persistentkv.io/') && !(key in ["app.kubernetes.io/name","app.kubernetes.io/instance","app.kubernetes.io/component","app.kubernetes.io/managed-by"]))
                          message: the operator sets app.kubernetes.io/name, app.kubernetes.io/instance, app.kubernetes.io/component, app.kubernetes.io/managed-by and persistentkv.io/*; use another key
                      maxProperties: 64
                    annotations:
                      type: object
                      additionalProperties:
                        type: string
                      description: Annotations to add to the pod.
                      x-kubernetes-validations:
                        - rule: self.all(key, key.matches('^([a-z0-9][-a-z0-9.]*/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                          message: a key is an optional domain and '/', then at most 63 letters, digits, '-', '_' and '.'
                        - rule: self.all(key, !key.startsWith('persistentkv.io/') && !(key in ["app.kubernetes.io/name","app.kubernetes.io/instance","app.kubernetes.io/component","app.kubernetes.io/managed-by"]))
                          message: the operator sets app.kubernetes.io/name, app.kubernetes.io/instance, app.kubernetes.io/component, app.kubernetes.io/managed-by and persistentkv.io/*; use another key
                      maxProperties: 64
                    nodeSelector:
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 63
                        description: A label's value.
                        x-kubernetes-validations:
                          - rule: self.matches('^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$')
                            message: a label's value is letters, digits, '-', '_' and '.', with a letter or digit at each end
                      description: Labels that the node must have.
                      x-kubernetes-validations:
                        - rule: self.all(key, key.matches('^([a-z0-9][-a-z0-9.]*/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                          message: a key is an optional domain and '/', then at most 63 letters, digits, '-', '_' and '.'
                      maxProperties: 64
                    affinity:
                      description: "As in a pod: see kubectl explain pod.spec.affinity."
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                    tolerations:
                      description: "As in a pod: see kubectl explain pod.spec.tolerations."
                      maxItems: 64
                      type: array
                      items:
                        description: One toleration.
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                    topologySpreadConstraints:
                      description: "As in a pod: see kubectl explain pod.spec.topologySpreadConstraints."
                      maxItems: 16
                      type: array
                      items:
                        description: One constraint.
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                    priorityClassName:
                      type: string
                      maxLength: 253
                      description: The pod's PriorityClass.
                      x-kubernetes-validations:
                        - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                          message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                    serviceAccountName:
                      type: string
                      maxLength: 253
                      description: The pod's ServiceAccount. Its token is not mounted.
                      x-kubernetes-validations:
                        - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                          message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                    imagePullSecrets:
                      description: Secrets for pulling the image.
                      maxItems: 16
                      type: array
                      items:
                        type: object
                        properties:
                          name:
                            type: string
                            maxLength: 253
                            description: Name of the Secret.
                            x-kubernetes-validations:
                              - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?([.][a-z0-9]([-a-z0-9]*[a-z0-9])?)*$')
                                message: "must be an object's name, with no namespace: lower-case letters, digits, '-' and '.'"
                        required:
                          - name
                        description: A Secret in this namespace.
                    securityContext:
                      description: "As in a pod: see kubectl explain pod.spec.securityContext. It overrides defaults that pass the restricted Pod Security level. Any non-root user works."
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                    terminationGracePeriodSeconds:
                      default: 120
                      description: How long a stopping pod may take to save its data. In mode RDB it must cover one snapshot.
                      type: integer
                      minimum: 5
                      maximum: 86400
                    env:
                      maxItems: 64
                      type: array
                      items:
                        description: One variable.
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                        properties:
                          name:
                            type: string
                            minLength: 1
                            maxLength: 253
                            description: The name of the variable.
                            x-kubernetes-validations:
                              - rule: "!self.matches('^(PKV_.*|LD_.*|PATH|TMPDIR|NODE_(OPTIONS|PATH|DEBUG.*|TLS_.*))$')"
                                message: the instance manager depends on PKV_*, LD_*, PATH, TMPDIR, NODE_OPTIONS, NODE_PATH, NODE_DEBUG* and NODE_TLS_*; remove this variable
                          valueFrom:
                            description: Where its value comes from.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            properties:
                              secretKeyRef:
                                description: A Secret.
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                                properties:
                                  name:
                                    type: string
                                    maxLength: 253
                                    description: The name of the Secret.
                        required:
                          - name
                      description: "Variables for the server container: see kubectl explain pod.spec.containers.env."
                      x-kubernetes-list-type: map
                      x-kubernetes-list-map-keys:
                        - name
                    sidecars:
                      maxItems: 8
                      type: array
                      items:
                        description: One container.
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                        properties:
                          name:
                            type: string
                            maxLength: 63
                            description: The name of the container.
                            x-kubernetes-validations:
                              - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
                                message: write lower-case letters, digits and '-'
                              - rule: '!(self in ["server","archiver","kernel"])'
                                message: the operator's containers are server, archiver, kernel; use another name
                          image:
                            type: string
                            minLength: 1
                            maxLength: 512
                            description: Its image.
                          env:
                            maxItems: 64
                            type: array
                            items:
                              description: One variable.
                              type: object
                              x-kubernetes-preserve-unknown-fields: true
                              properties:
                                name:
                                  type: string
                                  minLength: 1
                                  maxLength: 253
                                  description: The name of the variable.
                                valueFrom:
                                  description: Where its value comes from.
                                  type: object
                                  x-kubernetes-preserve-unknown-fields: true
                                  properties:
                                    secretKeyRef:
                                      description: A Secret.
                                      type: object
                                      x-kubernetes-preserve-unknown-fields: true
                                      properties:
                                        name:
                                          type: string
                                          maxLength: 253
                                          description: The name of the Secret.
                              required:
                                - name
                            description: Its variables.
                            x-kubernetes-list-type: map
                            x-kubernetes-list-map-keys:
                              - name
                          envFrom:
                            description: Sources of more variables.
                            maxItems: 64
                            type: array
                            items:
                              description: One source.
                              type: object
                              x-kubernetes-preserve-unknown-fields: true
                              properties:
                                secretRef:
                                  description: A Secret.
                                  type: object
                                  x-kubernetes-preserve-unknown-fields: true
                                  properties:
                                    name:
                                      type: string
                                      maxLength: 253
                                      description: The name of the Secret.
                          ports:
                            description: Its ports.
                            maxItems: 16
                            type: array
                            items:
                              description: One port.
                              type: object
                              x-kubernetes-preserve-unknown-fields: true
                              properties:
                                containerPort:
                                  type: integer
                                  minimum: 1
                                  maximum: 65535
                                  description: Its number.
                                  x-kubernetes-validations:
                                    - rule: "!(self in [6379,9121,26379])"
                                      message: the server listens on 6379, 9121, 26379; use another port. It serves the metrics of redis_exporter itself
                                name:
                                  type: string
                                  maxLength: 15
                                  description: Its name.
                                  x-kubernetes-validations:
                                    - rule: '!(self in ["redis","metrics"])'
                                      message: Services and Prometheus find the server by the names redis and metrics; use another
                              required:
                                - containerPort
                          volumeMounts:
                            maxItems: 64
                            type: array
                            items:
                              description: One mount.
                              type: object
                              x-kubernetes-preserve-unknown-fields: true
                              x-kubernetes-validations:
                                - rule: self.name != 'data' || (has(self.readOnly) && self.readOnly)
                                  message: "only the engine may write to the data volume; add readOnly: true"
                              properties:
                                name:
                                  type: string
                                  maxLength: 63
                                  description: The name of the volume.
                                  x-kubernetes-validations:
                                    - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
                                      message: write lower-case letters, digits and '-'
                                mountPath:
                                  type: string
                                  minLength: 1
                                  maxLength: 256
                                  description: Where it is mounted.
                                readOnly:
                                  description: Mount it read-only.
                                  type: boolean
                              required:
                                - name
                                - mountPath
                            description: Mounts of spec.pod.volumes, or a read-only one of the volume "data".
                            x-kubernetes-list-type: map
                            x-kubernetes-list-map-keys:
                              - mountPath
                          volumeDevices:
                            description: Block devices of spec.pod.volumes.
                            maxItems: 8
                            type: array
                            items:
                              description: One device.
                              type: object
                              x-kubernetes-preserve-unknown-fields: true
                              properties:
                                name:
                                  type: string
                                  maxLength: 63
                                  description: The name of the volume.
                                  x-kubernetes-validations:
                                    - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
                                      message: write lower-case letters, digits and '-'
                                    - rule: self != 'data'
                                      message: only the engine may write to the data volume
                              required:
                                - name
                          securityContext:
                            description: As in a container. By default, it drops all capabilities and forbids privilege escalation.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            x-kubernetes-validations:
                              - rule: "!has(self.privileged) || !(self.privileged)"
                                fieldPath: .privileged
                                message: an added container gets no privileges; for kernel settings, use spec.kernel
                              - rule: "!has(self.allowPrivilegeEscalation) || !(self.allowPrivilegeEscalation)"
                                fieldPath: .allowPrivilegeEscalation
                                message: an added container gets no privileges; for kernel settings, use spec.kernel
                            properties:
                              privileged:
                                description: Only false.
                                type: boolean
                              allowPrivilegeEscalation:
                                description: Only false.
                                type: boolean
                              capabilities:
                                description: Linux capabilities.
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                                x-kubernetes-validations:
                                  - rule: "!has(self.add) || !(self.add.exists(name, name != 'NET_BIND_SERVICE'))"
                                    fieldPath: .add
                                    message: an added container gets no privileges; for kernel settings, use spec.kernel
                                properties:
                                  add:
                                    description: Only NET_BIND_SERVICE.
                                    maxItems: 16
                                    type: array
                                    items:
                                      type: string
                                      maxLength: 32
                                      description: One capability.
                        required:
                          - name
                          - image
                      description: "Containers beside the server: see kubectl explain pod.spec.containers. The primary serves while one is down."
                      x-kubernetes-list-type: map
                      x-kubernetes-list-map-keys:
                        - name
                    initContainers:
                      maxItems: 8
                      type: array
                      items:
                        description: One container.
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                        properties:
                          name:
                            type: string
                            maxLength: 63
                            description: The name of the container.
                            x-kubernetes-validations:
                              - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
                                message: write lower-case letters, digits and '-'
                              - rule: '!(self in ["server","archiver","kernel"])'
                                message: the operator's containers are server, archiver, kernel; use another name
                          image:
                            type: string
                            minLength: 1
                            maxLength: 512
                            description: Its image.
                          env:
                            maxItems: 64
                            type: array
                            items:
                              description: One variable.
                              type: object
                              x-kubernetes-preserve-unknown-fields: true
                              properties:
                                name:
                                  type: string
                                  minLength: 1
                                  maxLength: 253
                                  description: The name of the variable.
                                valueFrom:
                                  description: Where its value comes from.
                                  type: object
                                  x-kubernetes-preserve-unknown-fields: true
                                  properties:
                                    secretKeyRef:
                                      description: A Secret.
                                      type: object
                                      x-kubernetes-preserve-unknown-fields: true
                                      properties:
                                        name:
                                          type: string
                                          maxLength: 253
                                          description: The name of the Secret.
                              required:
                                - name
                            description: Its variables.
                            x-kubernetes-list-type: map
                            x-kubernetes-list-map-keys:
                              - name
                          envFrom:
                            description: Sources of more variables.
                            maxItems: 64
                            type: array
                            items:
                              description: One source.
                              type: object
                              x-kubernetes-preserve-unknown-fields: true
                              properties:
                                secretRef:
                                  description: A Secret.
                                  type: object
                                  x-kubernetes-preserve-unknown-fields: true
                                  properties:
                                    name:
                                      type: string
                                      maxLength: 253
                                      description: The name of the Secret.
                          ports:
                            description: Its ports.
                            maxItems: 16
                            type: array
                            items:
                              description: One port.
                              type: object
                              x-kubernetes-preserve-unknown-fields: true
                              properties:
                                containerPort:
                                  type: integer
                                  minimum: 1
                                  maximum: 65535
                                  description: Its number.
                                  x-kubernetes-validations:
                                    - rule: "!(self in [6379,9121,26379])"
                                      message: the server listens on 6379, 9121, 26379; use another port. It serves the metrics of redis_exporter itself
                                name:
                                  type: string
                                  maxLength: 15
                                  description: Its name.
                                  x-kubernetes-validations:
                                    - rule: '!(self in ["redis","metrics"])'
                                      message: Services and Prometheus find the server by the names redis and metrics; use another
                              required:
                                - containerPort
                          volumeMounts:
                            maxItems: 64
                            type: array
                            items:
                              description: One mount.
                              type: object
                              x-kubernetes-preserve-unknown-fields: true
                              x-kubernetes-validations:
                                - rule: self.name != 'data' || (has(self.readOnly) && self.readOnly)
                                  message: "only the engine may write to the data volume; add readOnly: true"
                              properties:
                                name:
                                  type: string
                                  maxLength: 63
                                  description: The name of the volume.
                                  x-kubernetes-validations:
                                    - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
                                      message: write lower-case letters, digits and '-'
                                mountPath:
                                  type: string
                                  minLength: 1
                                  maxLength: 256
                                  description: Where it is mounted.
                                readOnly:
                                  description: Mount it read-only.
                                  type: boolean
                              required:
                                - name
                                - mountPath
                            description: Mounts of spec.pod.volumes, or a read-only one of the volume "data".
                            x-kubernetes-list-type: map
                            x-kubernetes-list-map-keys:
                              - mountPath
                          volumeDevices:
                            description: Block devices of spec.pod.volumes.
                            maxItems: 8
                            type: array
                            items:
                              description: One device.
                              type: object
                              x-kubernetes-preserve-unknown-fields: true
                              properties:
                                name:
                                  type: string
                                  maxLength: 63
                                  description: The name of the volume.
                                  x-kubernetes-validations:
                                    - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
                                      message: write lower-case letters, digits and '-'
                                    - rule: self != 'data'
                                      message: only the engine may write to the data volume
                              required:
                                - name
                          securityContext:
                            description: As in a container. By default, it drops all capabilities and forbids privilege escalation.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            x-kubernetes-validations:
                              - rule: "!has(self.privileged) || !(self.privileged)"
                                fieldPath: .privileged
                                message: an added container gets no privileges; for kernel settings, use spec.kernel
                              - rule: "!has(self.allowPrivilegeEscalation) || !(self.allowPrivilegeEscalation)"
                                fieldPath: .allowPrivilegeEscalation
                                message: an added container gets no privileges; for kernel settings, use spec.kernel
                            properties:
                              privileged:
                                description: Only false.
                                type: boolean
                              allowPrivilegeEscalation:
                                description: Only false.
                                type: boolean
                              capabilities:
                                description: Linux capabilities.
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                                x-kubernetes-validations:
                                  - rule: "!has(self.add) || !(self.add.exists(name, name != 'NET_BIND_SERVICE'))"
                                    fieldPath: .add
                                    message: an added container gets no privileges; for kernel settings, use spec.kernel
                                properties:
                                  add:
                                    description: Only NET_BIND_SERVICE.
                                    maxItems: 16
                                    type: array
                                    items:
                                      type: string
                                      maxLength: 32
                                      description: One capability.
                        required:
                          - name
                          - image
                      description: "Containers that must succeed before the server starts: see kubectl explain pod.spec.initContainers."
                      x-kubernetes-list-type: map
                      x-kubernetes-list-map-keys:
                        - name
                    volumes:
                      maxItems: 64
                      type: array
                      items:
                        description: One volume.
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                        x-kubernetes-validations:
                          - rule: "!has(self.hostPath) || !(true)"
                            fieldPath: .hostPath
                            message: a node's folders hold the volumes and Secrets of its pods; use another kind of volume
                        properties:
                          name:
                            type: string
                            maxLength: 63
                            description: The name of the volume.
                            x-kubernetes-validations:
                              - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
                                message: write lower-case letters, digits and '-'
                              - rule: "!self.matches('^(data|policy|run|tmp|kernel-mm|archive-.*)$')"
                                message: the operator's volumes are data, policy, run, tmp, kernel-mm and archive-*; use another name
                          secret:
                            description: A Secret's keys.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            properties:
                              secretName:
                                type: string
                                maxLength: 253
                                description: The name of the Secret.
                          projected:
                            description: Several sources in one folder.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            properties:
                              sources:
                                description: The sources.
                                maxItems: 64
                                type: array
                                items:
                                  description: One source.
                                  type: object
                                  x-kubernetes-preserve-unknown-fields: true
                                  properties:
                                    secret:
                                      description: A Secret.
                                      type: object
                                      x-kubernetes-preserve-unknown-fields: true
                                      properties:
                                        name:
                                          type: string
                                          maxLength: 253
                                          description: The name of the Secret.
                          persistentVolumeClaim:
                            description: A claim of your own.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            properties:
                              claimName:
                                type: string
                                maxLength: 253
                                description: Its name.
                            required:
                              - claimName
                          hostPath:
                            description: Not allowed.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                        required:
                          - name
                      description: "More volumes: see kubectl explain pod.spec.volumes."
                      x-kubernetes-list-type: map
                      x-kubernetes-list-map-keys:
                        - name
                    volumeMounts:
                      maxItems: 64
                      type: array
                      items:
                        description: One mount.
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                        properties:
                          name:
                            type: string
                            maxLength: 63
                            description: The name of the volume.
                            x-kubernetes-validations:
                              - rule: self.matches('^[a-z0-9]([-a-z0-9]*[a-z0-9])?$')
                                message: write lower-case letters, digits and '-'
                          mountPath:
                            type: string
                            minLength: 1
                            maxLength: 256
                            description: Where it is mounted.
                            x-kubernetes-validations:
                              - rule: self.startsWith('/') && !self.matches('//|/[.][.]?(/|$)')
                                message: write an absolute path such as /mnt/scripts, with no '//', '.' or '..'
                              - rule: "!self.matches('^[/]((etc|opt|run|tmp|var|var[/]run|usr|usr[/]local)[/]?|(data|proc|sys|dev|(etc|opt|run|var[/]run)[/]persistentkv|(usr[/](local[/])?)?(s?bin|lib(64)?))([/].*)?)?$')"
                                message: this would hide the server's data, settings or programs; use a path such as /mnt/scripts
                          readOnly:
                            description: Mount it read-only.
                            type: boolean
                        required:
                          - name
                          - mountPath
                      description: Mounts of those volumes in the server container.
                      x-kubernetes-list-type: map
                      x-kubernetes-list-map-keys:
                        - mountPath
                  description: The pod's metadata, scheduling, identity and added containers. A change restarts it.
                  x-kubernetes-validations:
                    - rule: "!(has(self.volumeMounts) && self.volumeMounts.exists(m, !(has(self.volumes) && self.volumes.exists(v, v.name == m.name))))"
                      fieldPath: .volumeMounts
                      message: each mount must name a volume of spec.pod.volumes
                    - rule: "!(has(self.sidecars) && self.sidecars.exists(c, (has(c.volumeMounts) && c.volumeMounts.exists(m, m.name != 'data' && !(has(self.volumes) && self.volumes.exists(v, v.name == m.name))))))"
                      fieldPath: .sidecars
                      message: each mount must name a volume of spec.pod.volumes, or "data"; the operator's other volumes hold secrets
                    - rule: "!(has(self.initContainers) && self.initContainers.exists(c, (has(c.volumeMounts) && c.volumeMounts.exists(m, m.name != 'data' && !(has(self.volumes) && self.volumes.exists(v, v.name == m.name))))))"
                      fieldPath: .initContainers
                      message: each mount must name a volume of spec.pod.volumes, or "data"; the operator's other volumes hold secrets
                    - rule: "!(has(self.sidecars) && self.sidecars.exists(c, (has(self.initContainers) && self.initContainers.exists(other, other.name == c.name))))"
                      fieldPath: .sidecars
                      message: a sidecar and an init container have the same name; rename one
              required:
                - storage
              description: What to run, and how to keep its data.
              x-kubernetes-validations:
                - rule: "!has(self.memory) || !has(self.memory.max) || !has(self.resources) || !has(self.resources.limits) || !has(self.resources.limits.memory) || (!(type(self.memory.max) == int || (!self.memory.max.matches('[eE]....') && isQuantity(self.memory.max))) || !(type(self.resources.limits.memory) == int || (!self.resources.limits.memory.matches('[eE]....') && isQuantity(self.resources.limits.memory))) || !(type(self.memory.max) == int ? quantity('0').add(int(self.memory.max)) : quantity(self.memory.max)).isGreaterThan((type(self.resources.limits.memory) == int ? quantity('0').add(int(self.resources.limits.memory)) : quantity(self.resources.limits.memory))))"
                  fieldPath: .memory.max
                  message: must be at most resources.limits.memory; remove it to get a size that survives a fork
                - rule: "!has(dyn(self).config) || dyn(self).config.filter(key, !key.matches('^([a-z][a-z0-9_-]{0,63})$')).size() == 0"
                  fieldPath: .config
                  messageExpression: "'%s %s not valid: a key is the name of one setting, in lower case, such as notify-keyspace-events'.format([dyn(self).config.filter(key, !key.matches('^([a-z][a-z0-9_-]{0,63})$')).join(', '), dyn(self).config.filter(key, !key.matches('^([a-z][a-z0-9_-]{0,63})$')).size() == 1 ? 'is' : 'are'])"
                - rule: "!has(dyn(self).config) || dyn(self).config.filter(key, key.matches('^(save)$')).size() == 0"
                  fieldPath: .config
                  messageExpression: "'%s %s managed; set spec.persistence.rdb.save instead'.format([dyn(self).config.filter(key, key.matches('^(save)$')).join(', '), dyn(self).config.filter(key, key.matches('^(save)$')).size() == 1 ? 'is' : 'are'])"
                - rule: "!has(dyn(self).config) || dyn(self).config.filter(key, key.matches('^(rdbcompression)$')).size() == 0"
                  fieldPath: .config
                  messageExpression: "'%s %s managed; set spec.persistence.rdb.compression instead'.format([dyn(self).config.filter(key, key.matches('^(rdbcompression)$')).join(', '), dyn(self).config.filter(key, key.matches('^(rdbcompression)$')).size() == 1 ? 'is' : 'are'])"
                - rule: "!has(dyn(self).config) || dyn(self).config.filter(key, key.matches('^(rdbchecksum)$')).size() == 0"
                  fieldPath: .config
                  messageExpression: "'%s %s managed; set spec.persistence.rdb.checksum instead'.format([dyn(self).config.filter(key, key.matches('^(rdbchecksum)$')).join(', '), dyn(self).config.filter(key, key.matches('^(rdbchecksum)$')).size() == 1 ? 'is' : 'are'])"
                - rule: "!has(dyn(self).config) || dyn(self).config.filter(key, key.matches('^(stop-writes-on-bgsave-error)$')).size() == 0"
                  fieldPath: .config
                  messageExpression: "'%s %s managed; set spec.persistence.rdb.stopWritesOnError instead'.format([dyn(self).config.filter(key, key.matches('^(stop-writes-on-bgsave-error)$')).join(', '), dyn(self).config.filter(key, key.matches('^(stop-writes-on-bgsave-error)$')).size() == 1 ? 'is' : 'are'])"
                - rule: "!has(dyn(self).config) || dyn(self).config.filter(key, key.matches('^(appendfsync)$')).size() == 0"
                  fieldPath: .config
                  messageExpression: "'%s %s managed; set spec.persistence.aof.appendfsync instead'.format([dyn(self).config.filter(key, key.matches('^(appendfsync)$')).join(', '), dyn(self).config.filter(key, key.matches('^(appendfsync)$')).size() == 1 ? 'is' : 'are'])"
                - rule: "!has(dyn(self).config) || dyn(self).config.filter(key, key.matches('^(auto-aof-rewrite-percentage)$')).size() == 0"
                  fieldPath: .config
                  messageExpression: "'%s %s managed; set spec.persistence.aof.rewrite.percentage instead'.format([dyn(self).config.filter(key, key.matches('^(auto-aof-rewrite-percentage)$')).join(', '), dyn(self).config.filter(key, key.matches('^(auto-aof-rewrite-percentage)$')).size() == 1 ? 'is' : 'are'])"
                - rule: "!has(dyn(self).config) || dyn(self).config.filter(key, key.matches('^(auto-aof-rewrite-min-size)$')).size() == 0"
                  fieldPath: .config
                  messageExpression: "'%s %s managed; set spec.persistence.aof.rewrite.minSize instead'.format([dyn(self).config.filter(key, key.matches('^(auto-aof-rewrite-min-size)$')).join(', '), dyn(self).config.filter(key, key.matches('^(auto-aof-rewrite-min-size)$')).size() == 1 ? 'is' : 'are'])"
                - rule: "!has(dyn(self).config) || dyn(self).config.filter(key, key.matches('^(no-appendfsync-on-rewrite)$')).size() == 0"
                  fieldPath: .config
                  messageExpression: "'%s %s managed; set spec.persistence.aof.fsyncDuringRewrite instead'.format([dyn(self).config.filter(key, key.matches('^(no-appendfsync-on-rewrite)$')).join(', '), dyn(self).config.filter(key, key.matches('^(no-appendfsync-on-rewrite)$')).size() == 1 ? 'is' : 'are'])"
                - rule: "!has(dyn(self).config) || dyn(self).config.filter(key, key.matches('^(aof-rewrite-incremental-fsync)$')).size() == 0"
                  fieldPath: .config
                  messageExpression: "'%s %s managed; set spec.persistence.aof.incrementalFsync instead'.format([dyn(self).config.filter(key, key.matches('^(aof-rewrite-incremental-fsync)$')).join(', '), dyn(self).config.filter(key, key.matches('^(aof-rewrite-incremental-fsync)$')).size() == 1 ? 'is' : 'are'])"
                - rule: "!has(dyn(self).config) || dyn(self).config.filter(key, key.matches('^(aof-use-rdb-preamble)$')).size() == 0"
                  fieldPath: .config
                  messageExpression: "'%s %s managed; set spec.persistence.aof.rdbPreamble instead'.format([dyn(self).config.filter(key, key.matches('^(aof-use-rdb-preamble)$')).join(', '), dyn(self).config.filter(key, key.matches('^(aof-use-rdb-preamble)$')).size() == 1 ? 'is' : 'are'])"
                - rule: "!has(dyn(self).config) || dyn(self).config.filter(key, key.matches('^(maxmemory-policy)$')).size() == 0"
                  fieldPath: .config
                  messageExpression: "'%s %s managed; set spec.memory.evictionPolicy instead'.format([dyn(self).config.filter(key, key.matches('^(maxmemory-policy)$')).join(', '), dyn(self).config.filter(key, key.matches('^(maxmemory-policy)$')).size() == 1 ? 'is' : 'are'])"
                - rule: "!has(dyn(self).config) || dyn(self).config.filter(key, key.matches('^(appendonly)$')).size() == 0"
                  fieldPath: .config
                  messageExpression: "'%s %s managed; set spec.persistence.mode instead'.format([dyn(self).config.filter(key, key.matches('^(appendonly)$')).join(', '), dyn(self).config.filter(key, key.matches('^(appendonly)$')).size() == 1 ? 'is' : 'are'])"
                - rule: "!has(dyn(self).config) || dyn(self).config.filter(key, key.matches('^(maxmemory)$')).size() == 0"
                  fieldPath: .config
                  messageExpression: "'%s %s managed; set spec.memory.max instead'.format([dyn(self).config.filter(key, key.matches('^(maxmemory)$')).join(', '), dyn(self).config.filter(key, key.matches('^(maxmemory)$')).size() == 1 ? 'is' : 'are'])"
                - rule: "!has(dyn(self).config) || dyn(self).config.filter(key, key.matches('^(aof-load-.*)$')).size() == 0"
                  fieldPath: .config
                  messageExpression: "'%s %s managed; set spec.persistence.aof.onCorruption instead'.format([dyn(self).config.filter(key, key.matches('^(aof-load-.*)$')).join(', '), dyn(self).config.filter(key, key.matches('^(aof-load-.*)$')).size() == 1 ? 'is' : 'are'])"
                - rule: "!has(dyn(self).config) || dyn(self).config.filter(key, key.matches('^(tls-.*)$')).size() == 0"
                  fieldPath: .config
                  messageExpression: "'%s %s managed; set spec.tls instead'.format([dyn(self).config.filter(key, key.matches('^(tls-.*)$')).join(', '), dyn(self).config.filter(key, key.matches('^(tls-.*)$')).size() == 1 ? 'is' : 'are'])"
                - rule: "!has(dyn(self).config) || dyn(self).config.filter(key, key.matches('^(requirepass|user|aclfile)$')).size() == 0"
                  fieldPath: .config
                  messageExpression: "'%s %s managed; set spec.auth.secretName to choose the password, and spec.users for users'.format([dyn(self).config.filter(key, key.matches('^(requirepass|user|aclfile)$')).join(', '), dyn(self).config.filter(key, key.matches('^(requirepass|user|aclfile)$')).size() == 1 ? 'is' : 'are'])"
                - rule: "!has(dyn(self).config) || dyn(self).config.filter(key, key.matches('^(min-(replicas|slaves)-.*)$')).size() == 0"
                  fieldPath: .config
                  messageExpression: "'%s %s managed; set spec.replication.minReplicas instead'.format([dyn(self).config.filter(key, key.matches('^(min-(replicas|slaves)-.*)$')).join(', '), dyn(self).config.filter(key, key.matches('^(min-(replicas|slaves)-.*)$')).size() == 1 ? 'is' : 'are'])"
                - rule: "!has(dyn(self).config) || dyn(self).config.filter(key, key.matches('^((replica|slave)of|(master|primary)(auth|user))$')).size() == 0"
                  fieldPath: .config
                  messageExpression: "'%s %s managed; set spec.instances for replicas, or spec.bootstrap.server to copy another server'.format([dyn(self).config.filter(key, key.matches('^((replica|slave)of|(master|primary)(auth|user))$')).join(', '), dyn(self).config.filter(key, key.matches('^((replica|slave)of|(master|primary)(auth|user))$')).size() == 1 ? 'is' : 'are'])"
                - rule: "!has(dyn(self).config) || dyn(self).config.filter(key, key.matches('^(dir|dbfilename|appenddirname|appendfilename|aof-disable-auto-gc|preload-file|backupdirname|rdb-del-sync-files|rdb-version-check|shutdown-on-.*)$')).size() == 0"
                  fieldPath: .config
                  messageExpression: "'%s %s managed; remove from config, because the instance manager looks after the data files'.format([dyn(self).config.filter(key, key.matches('^(dir|dbfilename|appenddirname|appendfilename|aof-disable-auto-gc|preload-file|backupdirname|rdb-del-sync-files|rdb-version-check|shutdown-on-.*)$')).join(', '), dyn(self).config.filter(key, key.matches('^(dir|dbfilename|appenddirname|appendfilename|aof-disable-auto-gc|preload-file|backupdirname|rdb-del-sync-files|rdb-version-check|shutdown-on-.*)$')).size() == 1 ? 'is' : 'are'])"
                - rule: "!has(dyn(self).config) || dyn(self).config.filter(key, key.matches('^(port|bind|protected-mode|unixsocket.*|daemonize|supervised|pidfile|logfile|log-format|syslog-.*|log-timestamp-format|include|loadmodule|rename-command|enable-.*)$')).size() == 0"
                  fieldPath: .config
                  messageExpression: "'%s %s managed; remove from config, because the instance manager starts the engine, reads its log and guards its commands'.format([dyn(self).config.filter(key, key.matches('^(port|bind|protected-mode|unixsocket.*|daemonize|supervised|pidfile|logfile|log-format|syslog-.*|log-timestamp-format|include|loadmodule|rename-command|enable-.*)$')).join(', '), dyn(self).config.filter(key, key.matches('^(port|bind|protected-mode|unixsocket.*|daemonize|supervised|pidfile|logfile|log-format|syslog-.*|log-timestamp-format|include|loadmodule|rename-command|enable-.*)$')).size() == 1 ? 'is' : 'are'])"
                - rule: "!has(dyn(self).config) || dyn(self).config.filter(key, key.matches('^(repl-diskless-(sync|load)|cluster-.*|rdma-.*)$')).size() == 0"
                  fieldPath: .config
                  messageExpression: "'%s %s managed; remove from config, because replication, cluster mode and RDMA cannot be set up there'.format([dyn(self).config.filter(key, key.matches('^(repl-diskless-(sync|load)|cluster-.*|rdma-.*)$')).join(', '), dyn(self).config.filter(key, key.matches('^(repl-diskless-(sync|load)|cluster-.*|rdma-.*)$')).size() == 1 ? 'is' : 'are'])"
                - rule: self.instances == 1 || !has(dyn(self).config) || dyn(self).config.filter(key, key.matches('^((replica|slave)-(announce.*|read-only|ignore-disk-write-errors)|repl-ping-.*)$')).size() == 0
                  fieldPath: .config
                  messageExpression: "'%s %s managed when there are replicas; remove from config'.format([dyn(self).config.filter(key, key.matches('^((replica|slave)-(announce.*|read-only|ignore-disk-write-errors)|repl-ping-.*)$')).join(', '), dyn(self).config.filter(key, key.matches('^((replica|slave)-(announce.*|read-only|ignore-disk-write-errors)|repl-ping-.*)$')).size() == 1 ? 'is' : 'are'])"
                - rule: "!has(self.replication) || self.replication.minReplicas < self.instances"
                  fieldPath: .replication.minReplicas
                  message: must be less than spec.instances, or no write would ever be accepted
                - rule: "!has(self.backup) || self.backup.method != 'AOF' || self.persistence.mode in ['AOF', 'Hybrid']"
                  fieldPath: .backup.method
                  message: AOF needs persistence.mode AOF or Hybrid; RDB works in every mode
                - rule: "!has(self.backup) || !has(self.backup.continuous) || self.persistence.mode in ['AOF', 'Hybrid']"
                  fieldPath: .backup.continuous
                  message: ships the AOF, so it needs persistence.mode AOF or Hybrid; set one of those, or remove continuous
                - rule: "!has(self.backup) || !has(self.backup.continuous) || has(self.backup.store.s3) || has(self.backup.store.azure)"
                  fieldPath: .backup.continuous
                  message: "needs backup.store.s3 or backup.store.azure: a volume would have to be mounted in the database pod, which could then not start without it; use an object store, or remove continuous"
                - rule: "!has(self.backup) || !has(self.backup.continuous) || !has(self.backup.store.s3) || has(self.backup.store.s3.credentialsSecretName) || !has(self.backup.store.s3.serviceAccountName) || (has(self.pod.serviceAccountName) && self.pod.serviceAccountName == self.backup.store.s3.serviceAccountName)"
                  fieldPath: .backup.continuous
                  message: runs in the database pod, with its identity; set pod.serviceAccountName to backup.store.s3.serviceAccountName, or set backup.store.s3.credentialsSecretName
                - rule: "!has(self.backup) || !has(self.backup.continuous) || !has(self.backup.store.azure) || has(self.backup.store.azure.credentialsSecretName) || !has(self.backup.store.azure.serviceAccountName) || (has(self.pod.serviceAccountName) && self.pod.serviceAccountName == self.backup.store.azure.serviceAccountName)"
                  fieldPath: .backup.continuous
                  message: runs in the database pod, with its identity; set pod.serviceAccountName to backup.store.azure.serviceAccountName, or set backup.store.azure.credentialsSecretName
                - rule: "!has(self.hibernate) || !self.hibernate || self.persistence.mode != 'None' || self.storage.whenLost == 'StartEmpty'"
                  fieldPath: .hibernate
                  message: would lose all data in persistence.mode None; choose another mode, or set storage.whenLost to StartEmpty to wake empty
                - rule: "!has(self.standby) || self.persistence.mode != 'None'"
                  fieldPath: .standby
                  message: needs a persistence.mode other than None, or a restart would lose the copy
                - rule: "!has(self.standby) || !((has(self.pod.sidecars) && self.pod.sidecars.exists(c, c.name == 'follower')) || (has(self.pod.initContainers) && self.pod.initContainers.exists(c, c.name == 'follower')))"
                  fieldPath: .standby
                  message: adds a container named follower; rename the one in spec.pod
                - rule: "!has(self.standby) || !has(self.standby.store) || !has(self.standby.store.s3) || has(self.standby.store.s3.credentialsSecretName) || !has(self.standby.store.s3.serviceAccountName) || (has(self.pod.serviceAccountName) && self.pod.serviceAccountName == self.standby.store.s3.serviceAccountName)"
                  fieldPath: .standby.store
                  message: runs in the database pod, with its identity; set pod.serviceAccountName to standby.store.s3.serviceAccountName, or set standby.store.s3.credentialsSecretName
                - rule: "!has(self.standby) || !has(self.standby.store) || !has(self.standby.store.azure) || has(self.standby.store.azure.credentialsSecretName) || !has(self.standby.store.azure.serviceAccountName) || (has(self.pod.serviceAccountName) && self.pod.serviceAccountName == self.standby.store.azure.serviceAccountName)"
                  fieldPath: .standby.store
                  message: runs in the database pod, with its identity; set pod.serviceAccountName to standby.store.azure.serviceAccountName, or set standby.store.azure.credentialsSecretName
            status:
              description: What runs now.
              type: object
              properties:
                observedGeneration:
                  description: The generation of the spec that the operator last acted on.
                  type: integer
                conditions:
                  description: "Ready: clients are served. Accepting: no new connection and no write is refused or held up. PolicyApplied: the engine runs this spec. Durable: the data is as safe as the policy promises. BackedUp: the last backup worked, and none is overdue. ObjectivesMet: the policy and the measurements are within spec.objectives. Replicated, with more than one instance: every replica is in sync. Standby, with spec.standby: the source is being followed."
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  type: array
                  items:
                    type: object
                    properties:
                      type:
                        type: string
                        description: Ready, Accepting, PolicyApplied, Durable, BackedUp, ObjectivesMet, Replicated or Standby.
                      status:
                        type: string
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                        description: Whether the condition holds.
                      reason:
                        type: string
                        description: Why, in one CamelCase word.
                      message:
                        type: string
                        description: Why, and what to do next.
                      observedGeneration:
                        type: integer
                        description: The generation of the spec that this is about.
                      lastTransitionTime:
                        type: string
                        description: When the status last changed.
                        format: date-time
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - observedGeneration
                      - lastTransitionTime
                    description: One condition.
                primary:
                  description: The pod that takes writes.
                  type: string
                instances:
                  description: How many pods exist.
                  type: integer
                  minimum: -2147483648
                  maximum: 2147483647
                hibernation:
                  type: object
                  properties:
                    phase:
                      type: string
                      enum:
                        - StoppingReplicas
                        - StoppingPrimary
                        - Hibernated
                        - Waking
                      description: Waking lasts until the primary serves.
                    since:
                      type: string
                      description: When this phase began.
                      format: date-time
                  required:
                    - phase
                    - since
                  description: How far spec.hibernate has got. Absent while the instance is awake.
                selector:
                  description: Selects the pods, for the scale subresource.
                  type: string
                members:
                  description: The pods of a replicated instance.
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                        description: The pod's name.
                      role:
                        type: string
                        enum:
                          - Primary
                          - Replica
                          - Waiting
                          - Starting
                          - Halted
                          - Unreachable
                        description: "Waiting: it has loaded its data, takes no writes and has no primary to follow."
                      inSync:
                        description: A replica that has caught up and has the data on its disk.
                        type: boolean
                      lagSeconds:
                        description: How far a replica is behind, rounded down to 0, 3, 10, 30, 60, 300 or 3600. Metrics have it exactly.
                        type: integer
                        minimum: -2147483648
                        maximum: 2147483647
                      message:
                        description: Why it cannot work in its role.
                        type: string
                    required:
                      - name
                      - role
                    description: One member.
                replication:
                  description: Which pod is the primary, and the state of elections. Only the operator may change it.
                  type: object
                  properties:
                    history:
                      description: The id of the data history that the members share.
                      type: string
                    term:
                      type: integer
                      description: Rises with each election.
                    revision:
                      type: integer
                      description: Rises with each change that the members are told of.
                    voters:
                      type: array
                      items:
                        type: string
                        description: A pod's name.
                      description: A majority of these members can renew the lease of the primary. A replica joins once it is in sync.
                    formerVoters:
                      type: array
                      items:
                        type: string
                        description: A pod's name.
                      description: The voters before a change that the primary has not confirmed yet.
                    inSync:
                      type: array
                      items:
                        type: string
                        description: A pod's name.
                      description: The replicas that may be promoted.
                    minReplicas:
                      description: The spec.replication.minReplicas that is in force. It rises once that many replicas are in sync.
                      type: integer
                    leader:
                      description: The primary. Absent during an election.
                      type: object
                      properties:
                        pod:
                          type: string
                          description: The pod's name.
                        run:
                          type: string
                          description: The run of its engine that was elected. An engine that restarts must be elected again.
                        volumeId:
                          description: The id that its volume keeps.
                          type: string
                        term:
                          type: integer
                          description: The term that it was elected in.
                        since:
                          description: Its replication position when it was elected. Absent if it had no data.
                          type: object
                          properties:
                            term:
                              type: integer
                              description: The term that the latest write came from.
                            offset:
                              type: integer
                              description: The replication offset in that term.
                          required:
                            - term
                            - offset
                        leaseMs:
                          description: The longest lease that it may hold, which a failover waits out. When absent, 6000.
                          type: integer
                      required:
                        - pod
                        - run
                        - term
                    election:
                      description: The change of primary that is under way.
                      type: object
                      properties:
                        former:
                          description: The last primary. Absent before the first.
                          type: object
                          properties:
                            pod:
                              type: string
                              description: The pod's name.
                            run:
                              type: string
                              description: The run of its engine that was elected. An engine that restarts must be elected again.
                            volumeId:
                              description: The id that its volume keeps.
                              type: string
                            term:
                              type: integer
                              description: The term that it was elected in.
                            since:
                              description: Its replication position when it was elected. Absent if it had no data.
                              type: object
                              properties:
                                term:
                                  type: integer
                                  description: The term that the latest write came from.
                                offset:
                                  type: integer
                                  description: The replication offset in that term.
                              required:
                                - term
                                - offset
                            leaseMs:
                              description: The longest lease that it may hold, which a failover waits out. When absent, 6000.
                              type: integer
                          required:
                            - pod
                            - run
                            - term
                        planned:
                          type: boolean
                          description: A switchover, as opposed to a failover.
                        cause:
                          type: string
                          description: Why the primary changes.
                        successor:
                          description: The pod that a switchover was asked to promote.
                          type: string
                        last:
                          description: The last position of the former primary. Set when a replica has not reached it.
                          type: object
                          properties:
                            term:
                              type: integer
                              description: The term that the latest write came from.
                            offset:
                              type: integer
                              description: The replication offset in that term.
                          required:
                            - term
                            - offset
                        emptyPod:
                          description: No member has the data. This pod is restored, or becomes an empty primary.
                          type: string
                        waitingFor:
                          description: What the election waits for, and what to do about it.
                          type: string
                        needsDecision:
                          description: "No timeout ends this wait: a member must return, or a person must act as waitingFor says."
                          type: boolean
                      required:
                        - planned
                        - cause
                    suspect:
                      description: The last primary that was taken for dead, until its pod answers again.
                      type: object
                      properties:
                        pod:
                          type: string
                          description: The pod's name.
                        run:
                          type: string
                          description: The run of its engine. If this one answers again, the pod was only slow or cut off.
                      required:
                        - pod
                        - run
                    backoff:
                      description: Raises spec.replication.failoverTimeout for a time, because a primary that was taken for dead was alive.
                      type: object
                      properties:
                        timeoutMs:
                          type: integer
                          description: The timeout that is in force.
                        specTimeoutMs:
                          type: integer
                          description: The timeout that it replaces.
                        message:
                          type: string
                          description: Why, and what ends it.
                      required:
                        - timeoutMs
                        - specTimeoutMs
                        - message
                    failovers:
                      description: How often a replica has replaced a failed primary.
                      type: integer
                    switchovers:
                      description: How often the primary has changed by plan.
                      type: integer
                    lastChange:
                      description: The last change of primary.
                      type: object
                      properties:
                        at:
                          type: string
                          description: When the election ended.
                          format: date-time
                        message:
                          type: string
                          description: Who took over from whom, and why.
                      required:
                        - at
                        - message
                    lastLoss:
                      description: The last election that may have lost acknowledged writes. Later elections lost none.
                      type: object
                      properties:
                        at:
                          type: string
                          description: When the election ended.
                          format: date-time
                        term:
                          type: integer
                          description: The term that began then. Only writes from before it can be affected.
                        reason:
                          type: string
                          enum:
                            - Failover
                            - ForcedPromotion
                            - PrimaryRestarted
                            - NoData
                          description: "Failover: a replica took over. ForcedPromotion: a person chose the primary. PrimaryRestarted: the same pod is the primary again, with the data on its volume. NoData: no member had any data left."
                        stale:
                          description: The new primary was not known to be in sync, so it may lack any amount. See status.retention.
                          type: boolean
                        message:
                          type: string
                          description: What may be lost, and why.
                      required:
                        - at
                        - term
                        - reason
                        - message
                    lostAt:
                      type: string
                      description: When an election last lost more than the latest writes. A standby of this instance copies nothing after that.
                      format: date-time
                    lastPromotion:
                      description: The answer to the annotation persistentkv.io/promote.
                      type: object
                      properties:
                        value:
                          type: string
                          description: The annotation's value.
                        outcome:
                          type: string
                          enum:
                            - Waiting
                            - Refused
                            - Promoted
                          description: "Waiting: the pod is promoted as soon as possible. Refused: this value will never be used."
                        message:
                          type: string
                          description: Why, and what to do.
                      required:
                        - value
                        - outcome
                        - message
                    lastRequest:
                      description: The last switchover that was asked for by the annotation persistentkv.io/switchover.
                      type: object
                      properties:
                        value:
                          type: string
                          description: The annotation's value.
                        refusal:
                          description: Why the primary did not change.
                          type: string
                      required:
                        - value
                  required:
                    - term
                    - revision
                    - voters
                    - inSync
                engine:
                  description: The engine that runs, and its version.
                  type: string
                version:
                  description: The release line that the pods run, or are restarting on.
                  type: string
                versionChange:
                  type: object
                  properties:
                    from:
                      type: string
                      description: The line before.
                    to:
                      type: string
                      description: The line after.
                    phase:
                      type: string
                      enum:
                        - BackingUp
                        - Upgrading
                        - Downgrading
                        - Completed
                      description: An upgrade is Completed once the primary serves on the new line. Until then it can be called off.
                    backup:
                      description: The PersistentKVBackup from before the upgrade. Retention keeps its data while that resource exists.
                      type: string
                  required:
                    - from
                    - to
                    - phase
                  description: The latest change of the release line.
                lines:
                  type: object
                  properties:
                    valkey:
                      description: With spec.engine valkey.
                      type: object
                      properties:
                        version:
                          type: string
                          description: The release line.
                        image:
                          description: Its image. The pods keep this one if the operator no longer has the line.
                          type: string
                      required:
                        - version
                    redis:
                      description: With spec.engine redis.
                      type: object
                      properties:
                        version:
                          type: string
                          description: The release line.
                        image:
                          description: Its image. The pods keep this one if the operator no longer has the line.
                          type: string
                      required:
                        - version
                  description: The release line for each engine that the instance has used, so that spec.engine can be set back.
                storage:
                  description: The claim as it is.
                  type: object
                  properties:
                    phase:
                      description: "Phase of the claim: Pending, Bound or Lost."
                      type: string
                      maxLength: 16
                    capacity:
                      description: Size of the volume now.
                      type: string
                      maxLength: 32
                    growthRefused:
                      description: The claim cannot grow to storage.size.
                      type: boolean
                    requested:
                      type: object
                      properties:
                        size:
                          type: string
                          maxLength: 32
                          description: Its size.
                        storageClassName:
                          description: Its class.
                          type: string
                          maxLength: 253
                      required:
                        - size
                      description: The last spec.storage that was carried out. Only an edit that differs from it moves data.
                storageChange:
                  type: object
                  properties:
                    id:
                      type: string
                      description: Marks the claims that this change makes.
                    phase:
                      type: string
                      enum:
                        - Preparing
                        - Moving
                        - Finishing
                      description: An instance with few members has an extra one while it is Moving.
                    startedAt:
                      type: string
                      description: When it began.
                      format: date-time
                    replacing:
                      description: The replica that is getting a new claim. It cannot become the primary meanwhile.
                      type: object
                      properties:
                        pod:
                          type: string
                          description: The pod's name.
                        claimUid:
                          type: string
                          description: The uid of its old claim.
                        term:
                          type: integer
                          description: The claim is deleted only in this term.
                      required:
                        - pod
                        - claimUid
                        - term
                    handingOver:
                      description: The primary that must hand over, because its claim is next.
                      type: string
                    hadLoss:
                      description: An election may have lost writes, so the extra member's claim is kept.
                      type: boolean
                  required:
                    - id
                    - phase
                    - startedAt
                  description: The move to another storage class or a smaller size that is under way.
                volume:
                  description: The volume that holds the data.
                  type: object
                  properties:
                    id:
                      type: string
                      description: A random id that the volume keeps. A new or wiped volume has another.
                    replacedAt:
                      type: string
                      description: When the id was last seen to change.
                      format: date-time
                  required:
                    - id
                memory:
                  type: object
                  properties:
                    max:
                      description: The engine's maxmemory now. Absent if there is none.
                      type: string
                      maxLength: 32
                    forkProtection:
                      description: The one in force. Absent with no memory limit.
                      type: string
                      enum:
                        - Reserve
                        - Throttle
                    copyOnWritePercent:
                      description: The largest share of the data that one of the last 5 forks copied, rounded up to a multiple of 10.
                      type: integer
                      minimum: -2147483648
                      maximum: 2147483647
                    allowedMax:
                      description: The memory.max that fits the memory limit, as long as no fork copies more than that share.
                      type: string
                      maxLength: 32
                  description: The primary's memory, and what the measured copy-on-write would allow.
                exposure:
                  type: object
                  properties:
                    crash:
                      type: object
                      properties:
                        seconds:
                          description: At most this many seconds of acknowledged writes. Absent if there is no limit.
                          type: number
                      description: A crash or a power cut. It is compared with objectives.rpo.
                    lostVolume:
                      type: object
                      properties:
                        seconds:
                          description: At most this many seconds of acknowledged writes. Absent if there is no limit.
                          type: number
                        from:
                          type: string
                          enum:
                            - Replica
                            - Archive
                            - Backup
                            - Source
                            - Nothing
                          description: "Where the data would come back from. Source: a standby copies it again. Nothing: all of it would be lost."
                      required:
                        - from
                      description: The loss of the primary's volume. It is compared with objectives.lostVolumeRpo.
                    allVolumesLost:
                      type: object
                      properties:
                        seconds:
                          description: At most this many seconds of acknowledged writes. Absent if there is no limit.
                          type: number
                        from:
                          type: string
                          enum:
                            - Replica
                            - Archive
                            - Backup
                            - Source
                            - Nothing
                          description: "Where the data would come back from. Source: a standby copies it again. Nothing: all of it would be lost."
                      required:
                        - from
                      description: The loss of the volumes of all pods.
                  required:
                    - crash
                    - lostVolume
                    - allVolumesLost
                  description: The most that each kind of failure would lose.
                dataLoss:
                  type: object
                  properties:
                    id:
                      type: string
                      description: Names this loss. The annotation persistentkv.io/accept-data-loss takes it as its value.
                    phase:
                      type: string
                      enum:
                        - Restoring
                        - Halted
                        - StartingEmpty
                        - Restored
                        - Empty
                      description: Restored and Empty are final. Halted waits for you, or for a failed store to work again.
                    message:
                      type: string
                      description: What is happening, and what to do next.
                    detectedAt:
                      type: string
                      description: When no volume was found to have the data.
                      format: date-time
                    endedAt:
                      type: string
                      description: When the instance started again, restored or empty.
                      format: date-time
                    restoredTo:
                      type: string
                      description: The restored data holds every write before this time. Later writes may be lost.
                      format: date-time
                  required:
                    - id
                    - phase
                    - message
                    - detectedAt
                  description: The last time that no volume had the data. See storage.whenLost.
                retention:
                  type: object
                  properties:
                    heldThrough:
                      type: string
                      description: Data was lost, so retention keeps the backups taken up to this time, and the last state of the archive. The annotation persistentkv.io/release-hold, with this time as its value, ends the hold.
                      format: date-time
                    releasedThrough:
                      type: string
                      description: Losses up to this time have been released.
                      format: date-time
                  description: The hold on the last copies of lost data.
                kernel:
                  description: The node's settings, as the pod reads them.
                  type: object
                  properties:
                    overcommitMemory:
                      description: vm.overcommit_memory. Forks need 1.
                      type: integer
                      minimum: -2147483648
                      maximum: 2147483647
                    transparentHugePages:
                      description: always, madvise or never.
                      type: string
                tls:
                  type: object
                  properties:
                    fingerprint:
                      type: string
                      description: Its SHA-256 fingerprint.
                    notAfter:
                      type: string
                      description: When it expires.
                      format: date-time
                  required:
                    - fingerprint
                    - notAfter
                  description: The certificate that every running pod serves. Absent without TLS.
                users:
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                        description: The user's name.
                      secretName:
                        type: string
                        description: The Secret that its clients read.
                      oldPasswordUntil:
                        type: string
                        description: When the last of its replaced passwords stops working.
                        format: date-time
                    required:
                      - name
                      - secretName
                    description: One user.
                  description: The users of spec.users, and "default" while a replaced password of it still works.
                warnings:
                  description: Risks that have done no harm yet.
                  type: array
                  items:
                    type: object
                    properties:
                      reason:
                        type: string
                        description: The risk, in one CamelCase word.
                      message:
                        type: string
                        description: The risk, and what to do about it.
                    required:
                      - reason
                      - message
                    description: One warning.
                initialized:
                  description: The volume has been in use, so spec.bootstrap is ignored.
                  type: boolean
                bootstrap:
                  description: How spec.bootstrap is going, or went.
                  type: object
                  properties:
                    phase:
                      type: string
                      enum:
                        - Pending
                        - Running
                        - Completed
                        - Failed
                      description: Completed and Failed are final.
                    reason:
                      type: string
                      description: Why, in one CamelCase word.
                    message:
                      type: string
                      description: Why, and what to do next.
                    job:
                      description: The Job, whose log shows progress. Only the latest Jobs are kept.
                      type: string
                    waitingSince:
                      type: string
                      description: When it began to wait for something that it needs.
                      format: date-time
                    startedAt:
                      type: string
                      description: When its Job was made.
                      format: date-time
                    finishedAt:
                      type: string
                      description: When it completed or failed.
                      format: date-time
                    seconds:
                      description: How long the work took.
                      type: number
                    keys:
                      description: The number of keys.
                      type: integer
                    expiredKeys:
                      description: The keys that were dropped because their TTL had run out. They are not counted in keys.
                      type: integer
                    reached:
                      type: string
                      description: "From the archive: the time that the data is from."
                      format: date-time
                    attempt:
                      description: Counts the Jobs that have been made for it.
                      type: integer
                      minimum: -2147483648
                      maximum: 2147483647
                    generation:
                      description: The generation of the spec that this attempt began with.
                      type: integer
                    digest:
                      description: A digest of spec.bootstrap as it was then.
                      type: string
                  required:
                    - phase
                    - reason
                    - message
                standby:
                  type: object
                  properties:
                    phase:
                      type: string
                      enum:
                        - Waiting
                        - Copying
                        - Following
                        - Stopped
                        - Promoted
                      description: "Waiting: the source cannot be followed just now. Stopped: only a person can end that."
                    via:
                      description: What is being copied or followed.
                      type: string
                      enum:
                        - Server
                        - Archive
                    lagSeconds:
                      description: The copy is at most this far behind. It moves in steps; persistentkv_standby_lag_seconds is exact.
                      type: integer
                      minimum: -2147483648
                      maximum: 2147483647
                    empty:
                      description: The instance has no data yet, so no backup is due.
                      type: boolean
                    reached:
                      type: string
                      description: The copy has every write from before this time. It is absent while the phase is Following, since it then changes all the time.
                      format: date-time
                    promotedAt:
                      type: string
                      description: When the instance was promoted.
                      format: date-time
                    refusedSource:
                      description: With this as its value, the annotation persistentkv.io/accept-source has the refused source copied.
                      type: string
                    drained:
                      description: The source's status.writesStopped, once this instance has every write from before that stop.
                      type: string
                  required:
                    - phase
                  description: How spec.standby is going, or how it ended.
                writesStopped:
                  type: string
                  description: "Set while the primary refuses writes for the annotation persistentkv.io/stop-writes: a digest of its value."
                backup:
                  description: The latest backups.
                  type: object
                  properties:
                    lastSuccess:
                      description: The last one that completed.
                      type: object
                      properties:
                        name:
                          type: string
                          description: The name of the resource or, for a drill, of the Job.
                        time:
                          type: string
                          description: When it completed.
                          format: date-time
                        seconds:
                          description: "How long it took. For a drill: from the download until the engine served."
                          type: number
                        keys:
                          description: The number of keys.
                          type: integer
                        backupId:
                          description: The backup's id in its store.
                          type: string
                        takenAt:
                          type: string
                          description: The backup holds every write acknowledged before this.
                          format: date-time
                        reached:
                          type: string
                          description: "From the archive: the time that the data is from."
                          format: date-time
                        engine:
                          description: "For a backup: the engine that wrote it, and its version."
                          type: string
                        storedBytes:
                          description: The backup's size in its store.
                          type: integer
                        store:
                          description: "For a backup: the bucket or container and its prefix, or the claim, that it went to."
                          type: string
                        claimUid:
                          description: "For a backup: the UID of that claim."
                          type: string
                        heldThrough:
                          type: string
                          description: "For a backup: earlier backups, up to this time, contain data that was lost."
                          format: date-time
                        warning:
                          description: It succeeded, but this needs your attention.
                          type: string
                      required:
                        - name
                        - time
                    lastFailure:
                      description: The last one that failed. It stays after a later success.
                      type: object
                      properties:
                        name:
                          type: string
                          description: The name of the resource or, for a drill, of the Job.
                        time:
                          type: string
                          description: When it failed.
                          format: date-time
                        reason:
                          type: string
                          description: Why, in one CamelCase word.
                        message:
                          type: string
                          description: Why, and what to do next.
                      required:
                        - name
                        - time
                        - reason
                        - message
                    since:
                      type: string
                      description: "Since when backups have been due: spec.backup is set, and any bootstrap has ended."
                      format: date-time
                    problem:
                      description: Why the operator cannot create or update a CronJob or the store's claim.
                      type: object
                      properties:
                        reason:
                          type: string
                          description: The risk, in one CamelCase word.
                        message:
                          type: string
                          description: The risk, and what to do about it.
                      required:
                        - reason
                        - message
                    missing:
                      description: Why the store of spec.backup does not hold the last good backup.
                      type: object
                      properties:
                        reason:
                          type: string
                          description: The risk, in one CamelCase word.
                        message:
                          type: string
                          description: The risk, and what to do about it.
                      required:
                        - reason
                        - message
                archive:
                  description: The archive of spec.backup.continuous.
                  type: object
                  properties:
                    reason:
                      type: string
                      description: Archiving, or why not, in one CamelCase word.
                    message:
                      type: string
                      description: Why, and what to do next.
                    lagSeconds:
                      description: The store lacks at most this many seconds of writes. It moves in steps; the metric is exact.
                      type: integer
                    windows:
                      description: "The times that a restore can reach: the latest ten, oldest first. The last one that is held is always among them."
                      type: array
                      items:
                        type: object
                        properties:
                          from:
                            type: string
                            description: The earliest time.
                            format: date-time
                          to:
                            type: string
                            description: The latest time. Absent while the window keeps up with the present.
                            format: date-time
                          began:
                            type: string
                            description: Why its lineage began, in one CamelCase word.
                          loadSeconds:
                            description: "After a restore: for how long before it no client was served."
                            type: integer
                          held:
                            description: It is from before a loss of data, and stays. See status.retention.
                            type: boolean
                        required:
                          - from
                          - began
                        description: One window.
                    gaps:
                      description: "The times between windows, which no restore can reach: the latest twenty, oldest first."
                      type: array
                      items:
                        type: object
                        properties:
                          from:
                            type: string
                            description: The end of the window before it.
                            format: date-time
                          to:
                            type: string
                            description: The start of the window after it.
                            format: date-time
                          cause:
                            type: string
                            description: Why the window after it began, in one CamelCase word.
                          foundAt:
                            type: string
                            description: When the operator first saw it.
                            format: date-time
                          handover:
                            description: It is no longer than a change of primary or a restore takes, so it raises no warning.
                            type: boolean
                        required:
                          - from
                          - to
                          - cause
                          - foundAt
                        description: One gap.
                  required:
                    - reason
                    - message
                drill:
                  description: The latest drills.
                  type: object
                  properties:
                    lastSuccess:
                      description: The last one that completed.
                      type: object
                      properties:
                        name:
                          type: string
                          description: The name of the resource or, for a drill, of the Job.
                        time:
                          type: string
                          description: When it completed.
                          format: date-time
                        seconds:
                          description: "How long it took. For a drill: from the download until the engine served."
                          type: number
                        keys:
                          description: The number of keys.
                          type: integer
                        backupId:
                          description: The backup's id in its store.
                          type: string
                        takenAt:
                          type: string
                          description: The backup holds every write acknowledged before this.
                          format: date-time
                        reached:
                          type: string
                          description: "From the archive: the time that the data is from."
                          format: date-time
                        engine:
                          description: "For a backup: the engine that wrote it, and its version."
                          type: string
                        storedBytes:
                          description: The backup's size in its store.
                          type: integer
                        store:
                          description: "For a backup: the bucket or container and its prefix, or the claim, that it went to."
                          type: string
                        claimUid:
                          description: "For a backup: the UID of that claim."
                          type: string
                        heldThrough:
                          type: string
                          description: "For a backup: earlier backups, up to this time, contain data that was lost."
                          format: date-time
                        warning:
                          description: It succeeded, but this needs your attention.
                          type: string
                      required:
                        - name
                        - time
                    lastFailure:
                      description: The last one that failed. It stays after a later success.
                      type: object
                      properties:
                        name:
                          type: string
                          description: The name of the resource or, for a drill, of the Job.
                        time:
                          type: string
                          description: When it failed.
                          format: date-time
                        reason:
                          type: string
                          description: Why, in one CamelCase word.
                        message:
                          type: string
                          description: Why, and what to do next.
                      required:
                        - name
                        - time
                        - reason
                        - message
                    since:
                      type: string
                      description: "Since when drills have been expected: they are scheduled, and there is a backup to load."
                      format: date-time
                restore:
                  description: The latest restores.
                  type: object
                  properties:
                    lastSuccess:
                      description: The last one that completed.
                      type: object
                      properties:
                        name:
                          type: string
                          description: The name of the resource or, for a drill, of the Job.
                        time:
                          type: string
                          description: When it completed.
                          format: date-time
                        seconds:
                          description: "How long it took. For a drill: from the download until the engine served."
                          type: number
                        keys:
                          description: The number of keys.
                          type: integer
                        backupId:
                          description: The backup's id in its store.
                          type: string
                        takenAt:
                          type: string
                          description: The backup holds every write acknowledged before this.
                          format: date-time
                        reached:
                          type: string
                          description: "From the archive: the time that the data is from."
                          format: date-time
                        engine:
                          description: "For a backup: the engine that wrote it, and its version."
                          type: string
                        storedBytes:
                          description: The backup's size in its store.
                          type: integer
                        store:
                          description: "For a backup: the bucket or container and its prefix, or the claim, that it went to."
                          type: string
                        claimUid:
                          description: "For a backup: the UID of that claim."
                          type: string
                        heldThrough:
                          type: string
                          description: "For a backup: earlier backups, up to this time, contain data that was lost."
                          format: date-time
                        warning:
                          description: It succeeded, but this needs your attention.
                          type: string
                      required:
                        - name
                        - time
                    lastFailure:
                      description: The last one that failed. It stays after a later success.
                      type: object
                      properties:
                        name:
                          type: string
                          description: The name of the resource or, for a drill, of the Job.
                        time:
                          type: string
                          description: When it failed.
                          format: date-time
                        reason:
                          type: string
                          description: Why, in one CamelCase word.
                        message:
                          type: string
                          description: Why, and what to do next.
                      required:
                        - name
                        - time
                        - reason
                        - message
                    active:
                      description: The PersistentKVRestore that runs now. The pod is not restarted meanwhile.
                      type: string
                    automatic:
                      type: object
                      properties:
                        phase:
                          type: string
                          enum:
                            - Pending
                            - Running
                            - Completed
                            - Failed
                          description: Completed and Failed are final.
                        reason:
                          type: string
                          description: Why, in one CamelCase word.
                        message:
                          type: string
                          description: Why, and what to do next.
                        job:
                          description: The Job, whose log shows progress. Only the latest Jobs are kept.
                          type: string
                        waitingSince:
                          type: string
                          description: When it began to wait for something that it needs.
                          format: date-time
                        startedAt:
                          type: string
                          description: When its Job was made.
                          format: date-time
                        finishedAt:
                          type: string
                          description: When it completed or failed.
                          format: date-time
                        seconds:
                          description: How long the work took.
                          type: number
                        keys:
                          description: The number of keys.
                          type: integer
                        loss:
                          type: string
                          description: The id in status.dataLoss that this is about.
                        attempt:
                          type: integer
                          minimum: -2147483648
                          maximum: 2147483647
                          description: Counts the Jobs that have been made for it.
                        problem:
                          description: Why the last attempt failed.
                          type: string
                      required:
                        - phase
                        - reason
                        - message
                        - loss
                        - attempt
                      description: "The Job of storage.whenLost: Restore, while the data is lost."
                lastIncident:
                  description: The id of the last repair or other incident that became an Event.
                  type: string
                lastIncidents:
                  description: The same for each pod but the first, by its name.
                  type: object
                  additionalProperties:
                    type: string
                    description: An incident's id.
          required:
            - spec
          description: A Valkey or Redis server that keeps its data on a volume.
          x-kubernetes-validations:
            - rule: self.metadata.name.matches('^[a-z]([-a-z0-9]{0,50}[a-z0-9])?$')
              message: "metadata.name also names a Service and a StatefulSet: use at most 52 lower-case letters, digits and '-', starting with a letter"
            - rule: "![self.metadata.name + '-manager'].exists(secret, (has(self.spec.pod.env) && self.spec.pod.env.exists(e, (has(e.valueFrom) && has(e.valueFrom.secretKeyRef) && has(e.valueFrom.secretKeyRef.name) && e.valueFrom.secretKeyRef.name == secret))))"
              fieldPath: .spec.pod.env
              message: the Secret NAME-manager holds the token that can replace the data; a client's password is in NAME-auth
            - rule: "![self.metadata.name + '-manager'].exists(secret, (has(self.spec.pod.sidecars) && self.spec.pod.sidecars.exists(c, (has(c.env) && c.env.exists(e, (has(e.valueFrom) && has(e.valueFrom.secretKeyRef) && has(e.valueFrom.secretKeyRef.name) && e.valueFrom.secretKeyRef.name == secret))) || (has(c.envFrom) && c.envFrom.exists(e, (has(e.secretRef) && has(e.secretRef.name) && e.secretRef.name == secret))))))"
              fieldPath: .spec.pod.sidecars
              message: the Secret NAME-manager holds the token that can replace the data; a client's password is in NAME-auth
            - rule: "![self.metadata.name + '-manager'].exists(secret, (has(self.spec.pod.initContainers) && self.spec.pod.initContainers.exists(c, (has(c.env) && c.env.exists(e, (has(e.valueFrom) && has(e.valueFrom.secretKeyRef) && has(e.valueFrom.secretKeyRef.name) && e.valueFrom.secretKeyRef.name == secret))) || (has(c.envFrom) && c.envFrom.exists(e, (has(e.secretRef) && has(e.secretRef.name) && e.secretRef.name == secret))))))"
              fieldPath: .spec.pod.initContainers
              message: the Secret NAME-manager holds the token that can replace the data; a client's password is in NAME-auth
            - rule: "![self.metadata.name + '-manager'].exists(secret, (has(self.spec.pod.volumes) && self.spec.pod.volumes.exists(v, (has(v.secret) && has(v.secret.secretName) && v.secret.secretName == secret) || (has(v.projected) && (has(v.projected.sources) && v.projected.sources.exists(s, (has(s.secret) && has(s.secret.name) && s.secret.name == secret)))))))"
              fieldPath: .spec.pod.volumes
              message: the Secret NAME-manager holds the token that can replace the data; a client's password is in NAME-auth
            - rule: "![self.metadata.name + '-backups'].exists(backups, (has(self.spec.pod.volumes) && self.spec.pod.volumes.exists(v, has(v.persistentVolumeClaim) && (v.persistentVolumeClaim.claimName == backups || (v.persistentVolumeClaim.claimName.matches('^data-.+-[0-9]$') && v.persistentVolumeClaim.claimName.substring(5, size(v.persistentVolumeClaim.claimName) - 2) == self.metadata.name)))))"
              fieldPath: .spec.pod.volumes
              message: "the instance's own claims cannot be added; to read the data, mount the volume \"data\" with readOnly: true"
